// The export dialog, and the command and the script that it offers.

import { get } from "./api.js";
import {
  byId,
  clock,
  counted,
  element,
  press,
  progressText,
  sentence,
  setText,
  showNotices,
  showProgress,
} from "./dom.js";
import { changeSettings } from "./marks.js";
import { field } from "./settings.js";
import { act, onChange, send, store, update } from "./store.js";

const CONFLICT = 409;
const QUALITIES = {
  default: ["High (the default)", {}],
  bitrate: ["By bitrate", { bitrate: "keep" }],
  crf: ["By CRF", { crf: 20 }],
  lossless: ["Lossless", { lossless: true }],
};

const dialog = byId("export-dialog");
const offer = { kind: "command", askedFor: "", answer: null };
let seen; // the serial of the latest export whose end the dialog has shown
let taken = null; // the refusal of an output that exists, and the revision that it was for

const quality = () =>
  Object.keys(QUALITIES).find((flag) => (store.marks.settings[flag] ?? false) !== false) ??
  "default";

function addFields() {
  const titles = Object.fromEntries(
    Object.entries(QUALITIES).map(([name, [title]]) => [name, title]),
  );
  const save = (name) =>
    changeSettings({ bitrate: "", crf: "", lossless: "", ...QUALITIES[name][1] });
  const rates = {
    bitrate: field({ name: "bitrate", help: "Such as 8M or 2500k. keep takes the input's." }),
    crf: field({ name: "crf", title: "CRF", range: [0, 63], help: "Lower is better." }),
  };
  byId("export-settings").append(
    field({
      name: "output",
      title: "File name",
      default: store.clip.defaultOutput,
      help: "Its suffix chooses the format. With / at its end, it is a folder of pictures.",
    }),
    field({ name: "quality", choices: Object.keys(QUALITIES), titles }, quality, save),
    ...Object.values(rates),
    field({ name: "codec", placeholder: "Auto, or such as libx265, prores_ks or ffv1" }),
  );
  onChange(() => {
    for (const [name, row] of Object.entries(rates)) row.hidden = quality() !== name;
  });
}

async function start(query) {
  taken = null;
  try {
    await send("export", query);
  } catch (error) {
    if (error.status === CONFLICT)
      taken = { message: error.message, revision: store.server.revision };
    update({ message: error.status === CONFLICT ? "" : error.message });
  }
}

function statusText(job) {
  if (store.message) return sentence(store.message);
  if (taken) return `${taken.message}.`;
  if (job?.state === "running") return progressText(job);
  if (job?.state === "failed") return sentence(job.error);
  if (job?.state === "cancelled") return "Cancelled. Nothing was written.";
  return job ? `Wrote ${job.output} in ${clock(job.seconds)}.` : "";
}

async function loadOffer() {
  const wanted = `${offer.kind} ${store.server.revision}`;
  if (offer.askedFor === wanted) return;
  Object.assign(offer, { askedFor: wanted, answer: null });
  const answer = await get(offer.kind).catch((error) => ({ error: sentence(error.message) }));
  if (offer.askedFor !== wanted) return;
  offer.answer = answer;
  if (answer.shell) byId("shell").value = sessionStorage.getItem("shell") ?? answer.shell;
  update();
}

const offeredText = () => offer.answer?.script ?? offer.answer?.lines?.[byId("shell").value];

function render() {
  const job = store.server.export;
  const isRunning = job?.state === "running";
  const share = isRunning && job.total ? ` ${Math.floor((100 * job.done) / job.total)}%` : "";
  if (dialog.open && !isRunning) seen = job?.serial;
  const idle = job?.state === "done" && job.serial !== seen ? "Exported" : "Export";
  setText(byId("open-export").lastChild, isRunning ? `Exporting${share}` : idle);
  if (!dialog.open) return;
  loadOffer();
  if (taken?.revision !== store.server.revision) taken = null;
  const [first, last] = store.server.range;
  setText(
    byId("export-place"),
    `${counted(last - first + 1, "frame")}, ${first} to ${last}, into ${store.clip.outputFolder}`,
  );
  setText(byId("export-status"), statusText(job));
  byId("export-status").classList.toggle(
    "failed",
    Boolean(store.message || (!taken && job?.state === "failed")),
  );
  showProgress(byId("export-progress"), job);
  showNotices(byId("export-notices"), job);
  byId("export").hidden = isRunning || Boolean(taken);
  byId("replace").hidden = !taken;
  byId("cancel-export").hidden = !isRunning;
  for (const each of byId("offer").children) press(each, each.dataset.offer === offer.kind);
  byId("shell").hidden = offer.kind !== "command";
  byId("save-script").hidden = offer.kind !== "script";
  byId("save-script").disabled = byId("copy").disabled = !offeredText();
  setText(byId("offered"), offeredText() ?? offer.answer?.error ?? "");
}

async function copy() {
  try {
    await navigator.clipboard.writeText(offeredText());
    setText(byId("copy"), "Copied");
    setTimeout(() => setText(byId("copy"), "Copy"), 1500);
  } catch {
    getSelection().selectAllChildren(byId("offered")); // for Ctrl+C
  }
}

function saveScript() {
  const href = URL.createObjectURL(
    new Blob([offer.answer.script], { type: "application/octet-stream" }),
  );
  element("a", { href, download: offer.answer.name }).click();
  URL.revokeObjectURL(href);
}

export function openExport() {
  update({ message: "", isPlaying: false });
  dialog.showModal();
}

export function startExport() {
  addFields();
  byId("open-export").onclick = openExport;
  byId("export").onclick = () => start({});
  byId("replace").onclick = () => start({ overwrite: 1 });
  byId("cancel-export").onclick = () => act("export/cancel");
  byId("copy").onclick = copy;
  byId("save-script").onclick = saveScript;
  byId("shell").onchange = ({ target }) => {
    sessionStorage.setItem("shell", target.value);
    update();
  };
  for (const each of byId("offer").children) {
    each.onclick = () => {
      offer.kind = each.dataset.offer;
      update();
    };
  }
  onChange(render);
}
