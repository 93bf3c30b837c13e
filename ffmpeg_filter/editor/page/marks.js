// The changes that a user can make to the marks. docs/edit.md describes their form.

import { get } from "./api.js";
import { edit, store, update } from "./store.js";

const TITLES = {
  object: "Object",
  area: "Area",
  logo: "Logo",
  subtitles: "Subtitles",
  dirt: "Dirt",
};

export const isDetected = (item) => item.kind !== "object" && item.kind !== "area";

export function colourName(item) {
  if (item.keep) return "keep";
  return item.kind === "logo" || item.kind === "subtitles" ? "overlay" : "remove";
}

export function markedFrames(item) {
  const frames = item.marks.map((mark) => mark.frame).filter((frame) => frame !== undefined);
  return [...new Set(frames)].sort((a, b) => a - b);
}

const find = (marks, name) => marks.items.find((item) => item.name === name);

function append(marks, kind, keep = false) {
  const item = { name: "", kind, marks: [], ...(keep && { keep }) };
  const title = keep ? "Keep" : TITLES[kind];
  for (let n = 1; !item.name || find(marks, item.name); n++) {
    item.name = isDetected(item) && n === 1 ? title : `${title} ${n}`;
  }
  marks.items.push(item);
  store.selected = item.name;
  return item;
}

export function addItem(kind, keep = false) {
  update({ tool: kind === "object" ? "click" : "box" });
  return edit((marks) => append(marks, kind, keep));
}

export function findKind(kind) {
  update({ tool: "box" });
  const found = store.marks.items.find((item) => item.kind === kind);
  return found ? update({ selected: found.name }) : edit((marks) => append(marks, kind));
}

export const changeItem = (name, change) =>
  edit((marks) => {
    const item = find(marks, name);
    if (item) change(item, marks);
  });

export const removeItem = (name) =>
  changeItem(name, (item, marks) => marks.items.splice(marks.items.indexOf(item), 1));

/** An empty value goes back to the default. */
export const changeSettings = (changes) =>
  edit(({ settings }) => {
    for (const [flag, value] of Object.entries(changes)) {
      if (value === undefined || value === "") delete settings[flag];
      else settings[flag] = value;
    }
  });

function dropMarks(item, frame) {
  item.marks = item.marks.filter((mark) => item.kind === "object" && mark.frame !== frame);
}

export const clearFrame = (name, frame) => changeItem(name, (item) => dropMarks(item, frame));

export const markAbsent = (name, frame) =>
  changeItem(name, (item) => {
    dropMarks(item, frame);
    item.marks.push({ frame, outline: [] });
  });

/** The selected item if it takes this shape, or else a new object. */
function itemFor(marks, shape) {
  const item = find(marks, store.selected);
  const isClick = shape === "click" || shape === "not";
  const takes =
    item && (item.kind === "object" || shape === "box" || (item.kind === "area" && !isClick));
  if ((shape === "not" || shape === "erase") && !(takes && item.marks.length)) {
    throw new Error("This tool corrects a mask: mark or select an object first.");
  }
  return takes ? item : append(marks, "object");
}

/** A click on an earlier one, within `reach` pixels, takes that away. */
export const addClick = (shape, point, frame, reach) =>
  edit((marks) => {
    const item = itemFor(marks, shape);
    const earlier = item.marks.findIndex((mark) => {
      const other = mark.frame === frame && (mark.click ?? mark.not);
      return other && Math.hypot(other[0] - point[0], other[1] - point[1]) <= reach;
    });
    if (earlier >= 0 && shape in item.marks.splice(earlier, 1)[0]) return;
    item.marks.push({ frame, [shape]: point });
  });

const overlap = (a, b) => [0, 1].every((i) => a[i] < b[i] + b[i + 2] && b[i] < a[i] + a[i + 2]);

/** It replaces an object's marks in the frame. Away from its box there, it starts another object. */
export const addBox = (box, frame, tool) =>
  edit((marks) => {
    let item = itemFor(marks, tool);
    if (item.kind !== "object") return item.marks.push({ box });
    if (item.marks.some((mark) => mark.frame === frame && mark.box && !overlap(mark.box, box))) {
      item = append(marks, "object", item.keep);
    }
    dropMarks(item, frame);
    item.marks.push({ frame, box });
  });

/** The first stroke in a frame starts from the object's mask there, which is kept as an outline. */
export const addStroke = (shape, path, radius, frame) =>
  edit(async (marks) => {
    const item = itemFor(marks, shape);
    if (item.kind !== "object") return item.marks.push({ radius, [shape]: path });
    const own = item.marks.filter((mark) => mark.frame === frame);
    if (
      item.marks.length &&
      (!own.length || own.some((mark) => mark.box ?? mark.click ?? mark.not))
    ) {
      const outline = await get("outline", { item: item.name, frame });
      if (outline?.length) {
        dropMarks(item, frame);
        item.marks.push({ frame, outline });
      }
    }
    item.marks.push({ frame, radius, [shape]: path });
  });
