// The panel's list of what is marked.

import {
  button,
  byId,
  counted,
  element,
  icon,
  press,
  progressText,
  rebuild,
  sentence,
  setText,
  showNotices,
  showProgress,
} from "./dom.js";
import {
  addItem,
  changeItem,
  clearFrame,
  colourName,
  findKind,
  isDetected,
  markAbsent,
  markedFrames,
  removeItem,
} from "./marks.js";
import { jobOf, onChange, store, update } from "./store.js";
import { goTo } from "./transport.js";

const DOUBTS = {
  doubt: "The tracker is least sure here. If the mask is wrong, mark this frame.",
  runaway: "The track spread over the picture, and stops here. Mark the object again.",
};

const lengthOf = (spans) => spans.reduce((sum, [first, last]) => sum + last - first + 1, 0);

function statusText(item, job) {
  if (job?.state === "failed") return `${sentence(job.error)}.`;
  if (job?.state === "running") return progressText(job);
  if (isDetected(item) && job) {
    const [found, seen] = [lengthOf(job.spans), counted(lengthOf(job.seen), "frame")];
    return `${found ? `Found in ${found} of` : "Nothing found in"} the ${seen} seen so far`;
  }
  if (item.kind === "area") return item.marks.length ? "Stays in its place" : "Box or paint it.";
  if (!item.marks.length) return "Click, box or paint it.";
  if (!job?.spans.length) return "No mark between In and Out shows it.";
  return `Tracked through ${counted(lengthOf(job.spans), "frame")}`;
}

function frameButton(frame, properties) {
  const made = button(String(frame), () => goTo(frame), properties);
  made.dataset.frame = frame;
  return made;
}

function keepSwitch(item) {
  const choice = (text, keep) =>
    press(
      button(text, () => changeItem(item.name, (own) => Object.assign(own, { keep }))),
      Boolean(item.keep) === keep,
    );
  return element("div", { className: "segments" }, choice("Remove", false), choice("Keep", true));
}

function frameRange(item) {
  const whole = [0, store.server.count - 1];
  const inputs = ["First frame", "Last frame"].map((ariaLabel, end) =>
    element("input", {
      type: "number",
      min: 0,
      ariaLabel,
      placeholder: ["start", "end"][end],
      value: item.frames?.[end] ?? "",
      onchange: save,
    }),
  );
  function save() {
    const frames = inputs.map((input, end) => (input.value ? input.valueAsNumber : whole[end]));
    changeItem(item.name, (own) => {
      own.frames = String(frames) === String(whole) ? undefined : frames;
    });
  }
  const clear =
    item.marks.length > 0 &&
    button("Clear", () => clearFrame(item.name), {
      className: "pushed",
      title: "Delete its boxes and strokes",
    });
  return element("div", { className: "chips quiet" }, "Frames", inputs[0], "to", inputs[1], clear);
}

function objectDetails(item) {
  if (!item.marks.length) return [];
  return [
    element(
      "div",
      { className: "chips quiet" },
      "Marked in",
      ...markedFrames(item).map((frame) => frameButton(frame)),
    ),
    element(
      "div",
      { className: "chips" },
      button("Clear this frame", () => clearFrame(item.name, store.frame), {
        className: "clear-frame",
        title: "Delete its marks in this frame (Delete)",
      }),
      button("Not in this frame", () => markAbsent(item.name, store.frame), {
        className: "absent",
        title: "The track ends here",
      }),
    ),
  ];
}

function rename(item, input) {
  const name = input.value.trim();
  input.value = item.name; // until the server has taken the new one
  input.blur();
  if (name)
    changeItem(item.name, (own) => {
      own.name = name;
      store.selected = name;
    });
}

function row(item) {
  const isSelected = item.name === store.selected;
  const name = element("input", {
    type: "text",
    value: item.name,
    ariaLabel: "Name",
    readOnly: !isSelected,
    onchange: () => rename(item, name),
  });
  const remove = button(icon("trash"), () => removeItem(item.name), {
    className: "bare delete",
    title: "Delete",
  });
  const details = item.kind === "object" ? objectDetails(item) : [frameRange(item)];
  const made = element(
    "li",
    { className: "item", ariaCurrent: String(isSelected) },
    element(
      "div",
      { className: "title" },
      icon(item.kind),
      name,
      isSelected && !isDetected(item) && keepSwitch(item),
      remove,
    ),
    element("div", { className: "status" }),
    element("progress", { max: 1 }),
    element("ul", { className: "notices" }),
    ...(isSelected ? details : []),
  );
  made.onclick = () => update({ selected: item.name });
  made.style.setProperty("--colour", `var(--${colourName(item)})`);
  return made;
}

function render() {
  const [{ items }, { doubtful }] = [store.marks, store.server];
  rebuild(byId("items"), [store.server.revision, store.selected], () => items.map(row));
  for (const [place, item] of items.entries()) {
    const [own, job] = [byId("items").children[place], jobOf(item)];
    const status = own.querySelector(".status");
    setText(status, statusText(item, job));
    status.className = `status ${job?.state === "failed" ? "failed" : "quiet"}`;
    showProgress(own.querySelector("progress"), job);
    showNotices(own.querySelector(".notices"), job);
    const clear = own.querySelector(".clear-frame");
    if (clear) clear.disabled = !markedFrames(item).includes(store.frame);
  }
  byId("no-items").hidden = items.length > 0;
  byId("doubtful").hidden = !doubtful.length;
  rebuild(byId("doubtful").lastChild, doubtful, () =>
    doubtful
      .toSorted((a, b) => a.frame - b.frame)
      .map(({ frame, why }) => frameButton(frame, { title: DOUBTS[why] })),
  );
  for (const each of document.querySelectorAll("aside [data-frame]")) {
    press(each, Number(each.dataset.frame) === store.frame);
  }
}

export function startItems() {
  byId("add-object").onclick = () => addItem("object");
  byId("add-area").onclick = () => addItem("area");
  byId("add-keep").onclick = () => addItem("object", true);
  for (const each of document.querySelectorAll("[data-find]")) {
    each.onclick = () => findKind(each.dataset.find);
  }
  onChange(render);
}
