// The header, the preview's button, and the messages over the picture.

import { byId, press, progressText, sentence, setText, showNotices } from "./dom.js";
import { shown } from "./frames.js";
import { act, isBusy, isPreviewed, jobOf, onChange, selectedItem, store, update } from "./store.js";

let toldOf = 0; // the serial of the latest job whose failure has been shown

const isPreviewing = () => store.server.preview?.state === "running" || isPreviewed(store.frame);

export const togglePreview = () => act(isPreviewing() ? "preview/close" : "preview");

function busyText() {
  const { preview, isWarm } = store.server;
  const job = selectedItem() && jobOf(selectedItem());
  if (preview?.state === "running") return `Preview · ${progressText(preview)}`;
  if (job?.state !== "running" || shown.mask) return "";
  return isWarm ? progressText(job) : "Loading the tracker. The first run may take a minute…";
}

function tellOfFailures() {
  const { proxy, items, preview } = store.server;
  for (const job of [proxy, ...items, preview, store.server.export]) {
    if (job?.state === "failed" && job.serial > toldOf) {
      toldOf = job.serial;
      update({ message: job.error });
    }
  }
}

function render() {
  const { canUndo, canRedo, isSaved, mask } = store.server;
  tellOfFailures();
  byId("undo").disabled = !canUndo;
  byId("redo").disabled = !canRedo;
  setText(byId("saved"), isSaved ? "Marks saved" : "");
  press(byId("preview"), isPreviewing());
  showNotices(byId("preview-notices"), store.server.preview);
  setText(byId("busy"), busyText());
  byId("busy").hidden = !busyText();
  setText(byId("message").firstChild, sentence(store.message));
  byId("message").hidden = !store.message;

  const isCurrent = shown.frame === store.frame && shown.isExact && shown.stamp === mask.stamp;
  document.body.ariaBusy =
    isBusy() || !isCurrent || isPreviewed(store.frame) !== Boolean(shown.filled);
  Object.assign(byId("viewer").dataset, {
    frame: shown.frame,
    exact: shown.isExact,
    shows: shown.filled ? "preview" : shown.mask ? "mask" : "picture",
  });
}

export function startHeader() {
  const { name, size, rate, pixelFormat, marksFile } = store.clip;
  document.title = `${name} · stcomplete`;
  setText(byId("name"), name);
  const moving = store.server.count > 1 ? [`${Number(rate.toFixed(3))} fps`] : [];
  setText(byId("about"), [size.join("×"), ...moving, pixelFormat].join(" · "));
  byId("saved").title = marksFile;
  byId("undo").onclick = () => act("undo");
  byId("redo").onclick = () => act("redo");
  byId("preview").onclick = togglePreview;
  byId("message").lastChild.onclick = () => update({ message: "" });
  onChange(render);
}
