// What the pointer does in the viewer.

import { byId, clamp } from "./dom.js";
import { shown } from "./frames.js";
import { addBox, addClick, addStroke } from "./marks.js";
import { act, store, update } from "./store.js";
import { pan, placement, toClip, zoomBy } from "./view.js";

const DRAG = 6; // screen pixels, beyond which a click becomes a box
const REACH = 8; // within which a click takes an earlier one away
const STROKE_STEP = 3;

const canvas = byId("viewer");

/** `gesture` is the one under way, and `finished` are those that the mask does not show yet. */
export const pointer = { place: null, gesture: null, finished: [] };

export const isBrush = (tool) => tool === "paint" || tool === "erase";

export function chooseTool(tool) {
  update({ tool });
  if (store.server.preview && tool !== "pan") act("preview/close");
}

/** Between two corners, and within the picture. */
export function boxOf({ points }) {
  const [across, down] = [0, 1].map((axis) =>
    [points[0], points.at(-1)].map((point) =>
      Math.round(clamp(point[axis], 0, store.clip.size[axis])),
    ),
  );
  return [
    Math.min(...across),
    Math.min(...down),
    Math.abs(across[1] - across[0]),
    Math.abs(down[1] - down[0]),
  ];
}

function toolFor(event) {
  if (event.button === 1 || store.tool === "pan") return "pan";
  if (shown.filled) return "split";
  if (event.button === 2 || event.altKey) return isBrush(store.tool) ? "erase" : "not";
  return store.tool;
}

function begin(event) {
  if (shown.frame < 0 || event.button > 2) return;
  canvas.setPointerCapture(event.pointerId);
  const start = [event.offsetX, event.offsetY];
  const tool = toolFor(event);
  pointer.gesture = {
    tool,
    last: start,
    points: [toClip(...start)],
    frame: shown.frame,
    radius: store.brush,
  };
  if (tool !== "pan" && tool !== "split")
    update({ frame: shown.frame, isPlaying: false, isWatching: false });
  move(event);
}

function move(event) {
  const { gesture } = pointer;
  const place = [event.offsetX, event.offsetY];
  pointer.place = isBrush(store.tool) ? place : null;
  if (gesture) {
    const [right, down] = [place[0] - gesture.last[0], place[1] - gesture.last[1]];
    const distance = Math.hypot(right, down);
    if (gesture.tool === "click" && distance > DRAG) gesture.tool = "box";
    if (gesture.tool === "split") {
      store.split = clamp(toClip(...place)[0] / store.clip.size[0], 0, 1);
    } else if (gesture.tool === "pan") {
      if (distance) pan(right, down);
      gesture.last = place;
    } else if (gesture.tool === "box" || (isBrush(gesture.tool) && distance >= STROKE_STEP)) {
      gesture.points.push(toClip(...place));
      gesture.last = place;
    }
  }
  if (gesture || isBrush(store.tool)) update();
}

function save(gesture) {
  const { tool, points, frame, radius } = gesture;
  if (tool === "box")
    return (
      Math.min(...boxOf(gesture).slice(2)) > 1 &&
      addBox(boxOf(gesture), frame, store.tool === "box" ? "box" : "click")
    );
  if (isBrush(tool)) return addStroke(tool, points.flat().map(Math.floor), radius, frame);
  const isInside = points[0].every((value, axis) => value >= 0 && value < store.clip.size[axis]);
  return isInside && addClick(tool, points[0].map(Math.floor), frame, REACH / placement().down);
}

async function end() {
  const { gesture } = pointer;
  pointer.gesture = null;
  if (gesture && gesture.tool !== "pan" && gesture.tool !== "split") {
    pointer.finished.push(gesture);
    await save(gesture);
    gesture.isSaved = true;
  }
  update();
}

export function cancelGesture() {
  pointer.gesture = null;
  update();
}

export function startTools() {
  canvas.onpointerdown = begin;
  canvas.onpointermove = move;
  canvas.onpointerup = end;
  canvas.onpointercancel = cancelGesture;
  canvas.onpointerleave = () => {
    pointer.place = null;
    update();
  };
  canvas.oncontextmenu = (event) => event.preventDefault();
  canvas.addEventListener(
    "wheel",
    (event) => {
      event.preventDefault();
      zoomBy(2 ** (-clamp(event.deltaY, -120, 120) / 300), event.offsetX, event.offsetY);
    },
    { passive: false },
  );
  for (const button of document.querySelectorAll("[data-tool]")) {
    button.onclick = () => chooseTool(button.dataset.tool);
  }
}
