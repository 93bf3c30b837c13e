// The keyboard, and the dialog that lists it.

import { byId, clamp, element } from "./dom.js";
import { openExport } from "./export.js";
import { togglePreview } from "./header.js";
import { addItem, clearFrame } from "./marks.js";
import { act, selectedItem, store, update } from "./store.js";
import { cancelGesture, chooseTool } from "./tools.js";
import {
  goEarlier,
  goLater,
  goTo,
  setIn,
  setOut,
  step,
  togglePlaying,
  toggleWatching,
} from "./transport.js";
import { actualSize, fit, zoomBy } from "./view.js";

const second = () => Math.max(Math.round(store.clip.rate), 1);

const showKeys = () => byId("keys-dialog").showModal();

function resizeBrush(direction) {
  const brush = store.brush + direction * Math.ceil(store.brush / 6);
  update({ brush: clamp(brush, 1, Number(byId("brush").max)) });
}

function clear() {
  const item = selectedItem();
  if (item?.marks.some((mark) => mark.frame === store.frame)) clearFrame(item.name, store.frame);
}

function leave() {
  cancelGesture();
  update({ message: "" });
  if (store.server.preview) act("preview/close");
}

const KEYS = [
  ["One frame", { Left: () => step(-1), Right: () => step(1) }],
  ["Click, Not this", { C: () => chooseTool("click"), X: () => chooseTool("not") }],
  ["One second", { "Shift+Left": () => step(-second()), "Shift+Right": () => step(second()) }],
  ["Box, Move", { R: () => chooseTool("box"), H: () => chooseTool("pan") }],
  ["Marks, cuts, doubts", { Up: goEarlier, Down: goLater }],
  ["Paint, Erase", { B: () => chooseTool("paint"), E: () => chooseTool("erase") }],
  ["First, last frame", { Home: () => goTo(0), End: () => goTo(Infinity) }],
  ["Brush size", { "[": () => resizeBrush(-1), "]": () => resizeBrush(1) }],
  ["Play", { Space: togglePlaying }],
  ["New object", { N: () => addItem("object") }],
  ["In, Out", { I: setIn, O: setOut }],
  ["Clear this frame", { Delete: clear }],
  ["Zoom", { "+": () => zoomBy(Math.SQRT2), "-": () => zoomBy(Math.SQRT1_2) }],
  ["Undo, redo", { "Ctrl+Z": () => act("undo"), "Ctrl+Y": () => act("redo") }],
  ["100%, fit", { 1: actualSize, F: fit }],
  ["Preview, close it", { P: togglePreview, Escape: leave }],
  ["Mask, watch tracking", { M: () => update({ showsMask: !store.showsMask }), W: toggleWatching }],
  ["Export, these keys", { "Ctrl+E": openExport, "?": showKeys }],
];
const ACTIONS = new Map(KEYS.flatMap(([, actions]) => Object.entries(actions)));
const SYNONYMS = { " ": "Space", "=": "+", Backspace: "Delete", "Ctrl+Shift+Z": "Ctrl+Y" };

function nameOf(event) {
  const isLatin = /^[ -~]+$/.test(event.key); // in other alphabets, a key is named by its place
  const plain = (isLatin ? event.key : event.code.replace("Key", "")).replace("Arrow", "");
  const key = plain.length === 1 ? plain.toUpperCase() : plain;
  const hasCtrl = (event.ctrlKey || event.metaKey) && !event.getModifierState("AltGraph");
  const name = `${hasCtrl ? "Ctrl+" : ""}${event.shiftKey && /^[A-Z]/.test(key) ? "Shift+" : ""}${key}`;
  return SYNONYMS[name] ?? name;
}

function isForControl({ target, key }) {
  if (target.matches("select, [type=text], [type=number]")) return true;
  return target.matches("[type=range]")
    ? key.startsWith("Arrow")
    : key === " " && target.matches("button, input, summary");
}

export function startKeys() {
  addEventListener("keydown", (event) => {
    const action = ACTIONS.get(nameOf(event));
    if (!action || isForControl(event) || document.querySelector("dialog[open]")) return;
    if (event.altKey && event.key.startsWith("Arrow")) return; // the browser's Back
    event.preventDefault();
    action();
  });
  // After a click, Space and the arrows move through the clip again.
  addEventListener("click", ({ detail, target }) => {
    if (detail) target.closest("button, summary, [type=range], [type=checkbox]")?.blur();
  });
  byId("show-keys").onclick = showKeys;
  for (const [title, actions] of KEYS) {
    const keys = Object.keys(actions).flatMap((key) => [element("kbd", {}, key), " "]);
    byId("keys").append(element("dt", {}, ...keys), element("dd", { className: "quiet" }, title));
  }
  for (const each of document.querySelectorAll("[data-close]")) {
    each.onclick = () => each.closest("dialog").close();
  }
}
