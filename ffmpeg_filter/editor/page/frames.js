// Keeps the picture and the mask up with the wanted frame: first from the proxy, and then exact.

import { picture } from "./api.js";
import { complain, isPreviewed, onChange, store, update, wake } from "./store.js";

const RETRY_MS = 2000;
const REST_MS = 120; // on a frame, before the exact one is decoded

/** `stamp` names the version of the mask, and `previewed` the preview that `filled` is from. */
export const shown = {
  version: 0, // counts the changes
  frame: -1,
  picture: null,
  isExact: false,
  mask: null,
  stamp: null,
  filled: null,
  previewed: null,
};

function show(changes) {
  for (const name of ["picture", "mask", "filled"]) {
    if (name in changes) shown[name]?.close();
  }
  Object.assign(shown, changes, { version: shown.version + 1 });
  update();
}

/** Runs `task` whenever something changes, but one at a time, so that stale requests never queue. */
function keepUp(task) {
  let isRunning = false;
  return async () => {
    if (isRunning) return;
    isRunning = true;
    try {
      if (await task()) update();
    } catch (error) {
      complain(error);
      await pause(RETRY_MS);
      update();
    }
    isRunning = false;
  };
}

const pause = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

const previewOf = (frame) => (isPreviewed(frame) ? store.server.preview.serial : null);

async function loadFrame() {
  const frame = store.frame;
  const previewed = previewOf(frame);
  if (frame === shown.frame && previewed === shown.previewed) return false;
  const quick = { frame, quick: 1 };
  const [small, mask, filled] = await Promise.all([
    previewed || frame === shown.frame ? null : picture("frame", quick),
    picture("mask", quick),
    previewed && picture("preview", { frame }),
  ]);
  const image = small ?? (await picture("frame", { frame }));
  show({ frame, picture: image, isExact: !small, mask, stamp: null, filled, previewed });
  if (frame === store.frame && !store.isPlaying) wake();
  return true;
}

const isResting = (frame) => frame === store.frame && frame === shown.frame && !store.isPlaying;

async function loadExactFrame() {
  const frame = shown.frame;
  if (shown.isExact || !isResting(frame)) return false;
  await pause(REST_MS);
  if (!isResting(frame)) return true;
  const exact = await picture("frame", { frame });
  if (frame === shown.frame) show({ picture: exact, isExact: true });
  return true;
}

async function loadMask() {
  const { frame, stamp } = store.server.mask;
  if (stamp === shown.stamp || !isResting(frame)) return false;
  const mask = await picture("mask", { frame });
  if (frame === shown.frame) show({ mask, stamp });
  return true;
}

export function startFrames() {
  for (const task of [loadFrame, loadExactFrame, loadMask]) onChange(keepUp(task));
}
