// Moving through the clip: stepping, playing, and the range from In to Out.

import { byId, clock, icon, rebuild, setText } from "./dom.js";
import { changeSettings, markedFrames } from "./marks.js";
import { isPreviewed, onChange, seek, store, update } from "./store.js";

let playing = 0; // the request for the next animation frame

export function goTo(frame) {
  update({ isPlaying: false, isWatching: false });
  seek(frame);
}

export const step = (frames) => goTo(store.frame + frames);

/** The frames that the timeline points out, in order. */
export function landmarks() {
  const { cuts, doubtful } = store.server;
  const frames = [
    ...store.marks.items.flatMap(markedFrames),
    ...cuts,
    ...doubtful.map((each) => each.frame),
  ];
  return frames.sort((a, b) => a - b);
}

export const goEarlier = () => goTo(landmarks().findLast((frame) => frame < store.frame) ?? 0);

export const goLater = () => goTo(landmarks().find((frame) => frame > store.frame) ?? Infinity);

/** Plays in a loop, and skips the frames that cannot be shown in time. */
export function togglePlaying() {
  cancelAnimationFrame(playing);
  update({ isPlaying: !store.isPlaying, isWatching: false });
  const [first, last] = isPreviewed(store.frame) ? store.server.preview.frames : store.server.range;
  const start = first <= store.frame && store.frame < last ? store.frame - first : 0;
  const began = performance.now();
  const advance = () => {
    if (!store.isPlaying) return;
    const played = Math.floor(((performance.now() - began) / 1000) * store.clip.rate);
    const frame = first + ((start + played) % (last - first + 1));
    if (frame !== store.frame) seek(frame);
    playing = requestAnimationFrame(advance);
  };
  advance();
}

export const toggleWatching = () => update({ isWatching: !store.isWatching, isPlaying: false });

function setRange(first, last) {
  const end = last >= store.server.count - 1 || last < first ? "" : last;
  changeSettings({ frames: first || end !== "" ? `${first}-${end}` : "" });
}

export const setIn = () => setRange(store.frame, store.server.range[1]);

export const setOut = () =>
  setRange(store.server.range[0] <= store.frame ? store.server.range[0] : 0, store.frame);

function render() {
  const { count, range, items } = store.server;
  const tracked = items.find(
    (job) => job.state === "running" && Number.isInteger(job.latest),
  )?.latest;
  if (store.isWatching && tracked !== undefined && tracked !== store.frame) seek(tracked);
  setText(byId("time"), clock(store.frame / store.clip.rate, 2));
  setText(byId("last-frame"), `/ ${count - 1}`);
  if (document.activeElement !== byId("frame")) byId("frame").value = store.frame;
  rebuild(byId("play"), store.isPlaying, () => [icon(store.isPlaying ? "pause" : "play")]);
  byId("watch").checked = store.isWatching;
  byId("whole").hidden = !("frames" in store.marks.settings);
  setText(byId("whole").firstChild, range.join("–"));
}

export function startTransport() {
  byId("frame").onchange = ({ target }) => {
    if (target.value) goTo(target.valueAsNumber);
    target.blur();
  };
  byId("earlier").onclick = goEarlier;
  byId("back").onclick = () => step(-1);
  byId("play").onclick = togglePlaying;
  byId("forward").onclick = () => step(1);
  byId("later").onclick = goLater;
  byId("watch").onchange = toggleWatching;
  byId("set-in").onclick = setIn;
  byId("set-out").onclick = setOut;
  byId("whole").onclick = () => setRange(0, Infinity);
  onChange(render);
}
