// Draws the frame, with its mask and marks or with the preview, and the bar above it.

import { byId, colour, freshContext, isOutdated, press, setText } from "./dom.js";
import { shown } from "./frames.js";
import { colourName, isDetected } from "./marks.js";
import { onChange, selectedItem, store, update } from "./store.js";
import { boxOf, isBrush, pointer } from "./tools.js";
import { fit, placement, toViewer, zoomBy } from "./view.js";

const HINTS = {
  click: "Click the object, or drag a box around it. Right-click what is not part of it.",
  not: "Click what the mask should not hold.",
  box: "Drag a box around the object.",
  paint: "Paint what the mask misses.",
  erase: "Rub out what the mask should not hold.",
  pan: "Drag to move the picture. The wheel zooms.",
};

const canvas = byId("viewer");

function hint() {
  const item = selectedItem();
  if (shown.filled) return "Drag across the picture. Space plays the preview.";
  if (item && isDetected(item) && store.tool === "box")
    return "It looks everywhere, or in the boxes that you drag.";
  if (item?.kind === "area" && store.tool === "box") return "Drag a box. It stays in its place.";
  return HINTS[store.tool];
}

function drawClick(context, [x, y], isPart, ink) {
  const [left, top] = toViewer(x + 0.5, y + 0.5);
  Object.assign(context, {
    fillStyle: isPart ? ink : "#17181b",
    strokeStyle: "#fff",
    lineWidth: 1.6,
  });
  context.beginPath();
  context.arc(left, top, 8, 0, 2 * Math.PI);
  context.fill();
  context.moveTo(left - 4, top);
  context.lineTo(left + 4, top);
  if (isPart) {
    context.moveTo(left, top - 4);
    context.lineTo(left, top + 4);
  }
  context.stroke();
}

function drawBox(context, [x, y, width, height], ink) {
  const { across, down } = placement();
  for (const [strokeStyle, dashes] of [
    ["#fff", []],
    [ink, [6, 4]],
  ]) {
    Object.assign(context, { strokeStyle, lineWidth: 1.5 }).setLineDash(dashes);
    context.strokeRect(...toViewer(x, y), width * across, height * down);
  }
  context.setLineDash([]);
}

function drawStroke(context, { tool, points, radius }, ink) {
  context.save();
  Object.assign(context, {
    strokeStyle: tool === "paint" ? ink : "#000",
    globalAlpha: 0.5,
    lineCap: "round",
    lineJoin: "round",
  });
  context.lineWidth = 2 * radius * placement().down;
  context.beginPath();
  context.moveTo(...toViewer(points[0][0] - 0.01, points[0][1])); // so that a dab has a length
  for (const point of points) context.lineTo(...toViewer(...point));
  context.stroke();
  context.restore();
}

function drawMarks(context) {
  for (const item of store.marks.items) {
    const [first, last] = item.frames ?? [0, Infinity];
    const ink = colour(colourName(item));
    context.globalAlpha = item.name === store.selected ? 1 : 0.5;
    for (const mark of first <= shown.frame && shown.frame <= last ? item.marks : []) {
      if ((mark.frame ?? shown.frame) !== shown.frame) continue;
      if (mark.box) drawBox(context, mark.box, ink);
      if (mark.click ?? mark.not) drawClick(context, mark.click ?? mark.not, "click" in mark, ink);
    }
  }
  context.globalAlpha = 1;
}

function drawGestures(context) {
  const ink = colour(colourName(selectedItem() ?? {}));
  for (const gesture of [...pointer.finished, pointer.gesture]) {
    if (gesture?.tool === "box") drawBox(context, boxOf(gesture), ink);
    if (isBrush(gesture?.tool)) drawStroke(context, gesture, ink);
  }
  if (isBrush(store.tool) && pointer.place) {
    context.beginPath();
    context.arc(...pointer.place, store.brush * placement().down, 0, 2 * Math.PI);
    Object.assign(context, { strokeStyle: "#0008", lineWidth: 3 }).stroke();
    Object.assign(context, { strokeStyle: "#fff", lineWidth: 1 }).stroke();
  }
}

function drawLabel(context, text, x, y) {
  context.beginPath();
  context.roundRect(x - 28, y - 11, 56, 22, 11);
  Object.assign(context, { fillStyle: "#000a" }).fill();
  Object.assign(context, { fillStyle: "#fff", textAlign: "center" }).fillText(text, x, y + 1);
}

function drawComparison(context, { left, top, width, height }) {
  const x = left + store.split * width;
  const [upper, lower] = [Math.max(top, 0), Math.min(top + height, canvas.clientHeight)];
  const middle = upper + 22; // of the handle, which must not hide the fill
  context.save();
  context.beginPath();
  context.rect(x, top, width, height);
  context.clip();
  context.drawImage(shown.filled, left, top, width, height);
  context.restore();
  drawLabel(context, "Before", x - 50, middle);
  drawLabel(context, "After", x + 50, middle);
  context.fillRect(x - 1, upper, 2, lower - upper);
  context.beginPath();
  context.arc(x, middle, 14, 0, 2 * Math.PI);
  context.fill();
  context.beginPath();
  for (const side of [-1, 1]) {
    context.moveTo(x + 3 * side, middle - 5);
    context.lineTo(x + 9 * side, middle);
    context.lineTo(x + 3 * side, middle + 5);
  }
  Object.assign(context, { fillStyle: "#222" }).fill();
}

function draw() {
  const [context, place] = [freshContext(canvas), placement()];
  if (!shown.picture) return;
  const box = [place.left, place.top, place.width, place.height];
  context.imageSmoothingEnabled = place.down < 3 || !shown.isExact; // close up, pixels are squares
  context.imageSmoothingQuality = shown.isExact && place.down < 0.5 ? "medium" : "low";
  context.drawImage(shown.picture, ...box);
  if (shown.filled) return drawComparison(context, place);
  if (store.showsMask && shown.mask) context.drawImage(shown.mask, ...box);
  if (store.showsMask) drawMarks(context);
  drawGestures(context);
}

/** A stroke stays on the screen until the mask shows it. */
function dropFinishedGestures() {
  const isCurrent = shown.stamp === store.server.mask.stamp;
  pointer.finished = pointer.finished.filter(
    (each) => each.frame === shown.frame && !(each.isSaved && (isCurrent || !isBrush(each.tool))),
  );
}

function render() {
  dropFinishedGestures();
  const { selected, tool, brush, split, showsMask, server } = store;
  const drawn = [shown.version, server.revision, pointer, placement(), devicePixelRatio];
  if (isOutdated(canvas, [...drawn, selected, tool, brush, split, showsMask])) draw();
  const cursor = store.tool === "pan" ? "grab" : shown.filled ? "ew-resize" : "crosshair";
  canvas.style.cursor = cursor;
  for (const button of document.querySelectorAll("[data-tool]")) {
    press(button, button.dataset.tool === store.tool);
  }
  setText(byId("hint"), hint());
  setText(byId("zoom-fit"), `${Math.round(100 * placement().down * devicePixelRatio)}%`);
  press(byId("show-mask"), store.showsMask);
  byId("brush-field").hidden = !isBrush(store.tool) || Boolean(shown.filled);
  byId("split-field").hidden = !shown.filled;
  byId("brush").value = store.brush;
  byId("split").value = 100 * store.split;
}

export function startViewer() {
  const side = Math.min(...store.clip.size);
  store.brush = Math.ceil(side / 45);
  byId("brush").max = Math.ceil(side / 6);
  byId("brush").oninput = ({ target }) => update({ brush: target.valueAsNumber });
  byId("split").oninput = ({ target }) => update({ split: target.valueAsNumber / 100 });
  byId("show-mask").onclick = () => update({ showsMask: !store.showsMask });
  byId("zoom-in").onclick = () => zoomBy(Math.SQRT2);
  byId("zoom-out").onclick = () => zoomBy(Math.SQRT1_2);
  byId("zoom-fit").onclick = fit;
  new ResizeObserver(() => update()).observe(canvas);
  onChange(render);
}
