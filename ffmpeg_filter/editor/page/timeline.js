// The timeline: a ruler, a film strip with the cuts, and a lane for each item.

import { picture } from "./api.js";
import { byId, clamp, clock, colour, freshContext } from "./dom.js";
import { colourName, markedFrames } from "./marks.js";
import { jobOf, onChange, store, update } from "./store.js";
import { goTo, landmarks } from "./transport.js";

const [LEFT, RIGHT] = [112, 16]; // margins; the left one holds the names
const [RULER, STRIP, LANE] = [24, 44, 22]; // heights
const LANES_TOP = RULER + STRIP + 5;
const SNAP = 5; // pixels
const FEWEST_FRAMES = 12;
const MOST_THUMBNAILS = 300;
const TICK_SECONDS = [1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 1800, 3600, 7200];

const canvas = byId("timeline");
const thumbnails = new Map();
let isLoading = false;
let zoomed = null; // { first, count }; null shows the whole clip
let followed = 0; // the frame that was last scrolled to

const visible = () => zoomed ?? { first: 0, count: store.server.count };
const breadth = () => canvas.clientWidth - LEFT - RIGHT;
const toX = (frame) => LEFT + ((frame - visible().first) * breadth()) / visible().count;
const toFrame = (x) => visible().first + ((x - LEFT) * visible().count) / breadth();

function scrollTo(first, count) {
  const all = store.server.count;
  zoomed = count < all ? { first: clamp(first, 0, all - count), count } : null;
}

function fillFrames(context, fillStyle, [first, last], top, height) {
  const [left, right] = [Math.max(toX(first), 0), Math.min(toX(last + 1), canvas.clientWidth)];
  if (right > left)
    Object.assign(context, { fillStyle }).fillRect(left, top, Math.max(right - left, 1.5), height);
}

function drawRuler(context) {
  const { rate } = store.clip;
  const { first, count } = visible();
  const steps = [1, 2, 5, 10]
    .filter((step) => step < rate)
    .concat(TICK_SECONDS.map((seconds) => seconds * rate));
  const step = steps.find((each) => (each * breadth()) / count >= 64) ?? steps.at(-1);
  context.fillStyle = colour("quiet");
  for (let tick = Math.floor(first / step) * step; tick < first + count; tick += step) {
    context.fillRect(Math.round(toX(tick)), 7, 1, RULER - 9);
    context.fillText(step < rate ? tick : clock(tick / rate), toX(tick) + 5, 12);
  }
}

async function loadThumbnail(frame) {
  isLoading = true;
  thumbnails.set(frame, await picture("thumbnail", { frame }).catch(() => null));
  if (thumbnails.size > MOST_THUMBNAILS) {
    const [oldest, image] = thumbnails.entries().next().value;
    image?.close();
    thumbnails.delete(oldest);
  }
  isLoading = false;
  update();
}

function drawStrip(context) {
  const { size, pixelAspect } = store.clip;
  const { first, count } = visible();
  const width = clamp((STRIP * size[0] * pixelAspect) / size[1], 24, 120);
  const step = (width * count) / breadth();
  fillFrames(context, colour("raised"), [0, store.server.count - 1], RULER, STRIP);
  for (let tile = Math.floor(first / step); tile * step < first + count; tile++) {
    const frame = Math.min(Math.floor((tile + 0.5) * step), store.server.count - 1);
    if (!thumbnails.has(frame) && !isLoading && frame < store.server.proxy.count)
      loadThumbnail(frame);
    if (thumbnails.get(frame))
      context.drawImage(thumbnails.get(frame), toX(tile * step), RULER, width, STRIP);
  }
  for (const cut of store.server.cuts) {
    Object.assign(context, { fillStyle: colour("well") }).fillRect(toX(cut) - 2.5, RULER, 5, STRIP);
    Object.assign(context, { fillStyle: "#fff" }).fillRect(
      toX(cut) - 0.75,
      RULER - 3,
      1.5,
      STRIP + 6,
    );
  }
}

function fillShape(context, fillStyle, x, y, corners) {
  context.beginPath();
  for (const [right, down] of corners) context.lineTo(x + right, y + down);
  context.closePath();
  Object.assign(context, { strokeStyle: colour("well"), lineWidth: 2.5 }).stroke();
  Object.assign(context, { fillStyle }).fill();
}

function drawLane(context, item, top) {
  const [job, ink] = [jobOf(item), colour(colourName(item))];
  const whole = [0, store.server.count - 1];
  const spans =
    item.kind === "area" && item.marks.length ? [item.frames ?? whole] : (job?.spans ?? []);
  fillFrames(context, colour("panel"), whole, top + 3, LANE - 6);
  for (const span of job?.seen ?? []) fillFrames(context, colour("hover"), span, top + 3, LANE - 6);
  for (const span of spans) fillFrames(context, `${ink}b0`, span, top + 3, LANE - 6);
  for (const frame of markedFrames(item)) {
    fillShape(context, "#fff", toX(frame + 0.5), top + LANE / 2, [
      [0, -6],
      [6, 0],
      [0, 6],
      [-6, 0],
    ]);
  }
}

function drawNames(context) {
  context.fillStyle = colour("quiet");
  const cuts = store.server.cuts.length;
  context.fillText(cuts ? `Video · ${cuts + 1} shots` : "Video", 14, RULER + STRIP / 2, LEFT - 20);
  store.marks.items.forEach((item, lane) => {
    context.fillStyle = colour(item.name === store.selected ? "text" : "quiet");
    const name = item.name.length > 15 ? `${item.name.slice(0, 14)}…` : item.name;
    context.fillText(name, 14, LANES_TOP + (lane + 0.5) * LANE, LEFT - 20);
  });
}

function draw() {
  const { range, count, preview, doubtful } = store.server;
  const height = LANES_TOP + LANE * Math.max(store.marks.items.length, 2) + 6;
  canvas.style.height = `${height}px`;
  const { first, count: seen } = visible();
  if (followed !== store.frame && !(first <= store.frame && store.frame < first + seen)) {
    scrollTo(store.frame - seen / 2, seen);
  }
  followed = store.frame;
  const context = freshContext(canvas);
  drawNames(context);
  context.save();
  context.beginPath();
  context.rect(LEFT, 0, breadth(), height);
  context.clip();
  drawRuler(context);
  drawStrip(context);
  for (const [lane, item] of store.marks.items.entries())
    drawLane(context, item, LANES_TOP + lane * LANE);
  if (preview?.frames) fillFrames(context, colour("accent"), preview.frames, RULER - 4, 4);
  for (const outside of [
    [0, range[0] - 1],
    [range[1] + 1, count - 1],
  ]) {
    fillFrames(context, "#0e0f11c0", outside, RULER, height);
  }
  for (const { frame } of doubtful) {
    fillShape(context, colour("doubt"), toX(frame + 0.5), RULER + STRIP, [
      [0, -10],
      [7, 2],
      [-7, 2],
    ]);
  }
  context.restore();
  const x = toX(store.frame + 0.5);
  if (x < LEFT || x > LEFT + breadth()) return;
  fillShape(context, colour("accent"), x, 2, [
    [-6, 0],
    [6, 0],
    [6, 9],
    [1, 15],
    [1, height],
    [-1, height],
    [-1, 15],
    [-6, 9],
  ]);
}

function scrub(event, snaps) {
  const distance = (frame) => Math.abs(toX(frame + 0.5) - event.offsetX);
  const near = snaps ? landmarks().filter((frame) => distance(frame) <= SNAP) : [];
  goTo(near.sort((a, b) => distance(a) - distance(b))[0] ?? Math.floor(toFrame(event.offsetX)));
}

function zoom(event) {
  event.preventDefault();
  const { first, count } = visible();
  const sideways = event.shiftKey ? event.deltaX + event.deltaY : event.deltaX;
  if (Math.abs(sideways) >= Math.abs(event.deltaY)) {
    scrollTo(first + (sideways * count) / breadth(), count);
  } else {
    const [anchor, now] = [
      toFrame(event.offsetX),
      Math.max(count * 2 ** (event.deltaY / 300), FEWEST_FRAMES),
    ];
    scrollTo(anchor - ((anchor - first) * now) / count, now);
  }
  update();
}

export function startTimeline() {
  canvas.onpointerdown = (event) => {
    const item = store.marks.items[Math.floor((event.offsetY - LANES_TOP) / LANE)];
    if (item) update({ selected: item.name });
    if (event.offsetX < LEFT - SNAP) return;
    canvas.setPointerCapture(event.pointerId);
    scrub(event, true);
  };
  canvas.onpointermove = (event) => {
    if (canvas.hasPointerCapture(event.pointerId)) scrub(event, false);
  };
  canvas.addEventListener("wheel", zoom, { passive: false });
  onChange(draw);
}
