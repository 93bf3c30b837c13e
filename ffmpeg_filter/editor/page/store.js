// What the page knows. The server owns the marks, so a reload loses nothing.

import { get, post } from "./api.js";
import { clamp } from "./dom.js";

const BUSY_POLL_MS = 120;
const IDLE_POLL_MS = 700;

export const store = {
  clip: null, // what does not change: name, size, rate, options
  marks: null, // the marks file
  server: { revision: 0 }, // the latest state of the jobs
  frame: 0, // the one that is wanted; `shown` in frames.js may lag behind it
  selected: null, // an item's name
  tool: "click",
  brush: 20, // its radius, in pixels of the clip
  split: 0.5,
  showsMask: true,
  isPlaying: false,
  isWatching: false,
  unsent: 0, // actions that the server has not answered
  message: "",
};

const listeners = [];
let isScheduled = false;

export function onChange(listener) {
  listeners.push(listener);
}

export function update(changes = {}) {
  Object.assign(store, changes);
  if (isScheduled) return;
  isScheduled = true;
  requestAnimationFrame(() => {
    isScheduled = false;
    for (const listener of listeners) listener();
  });
}

export function seek(frame) {
  update({ frame: clamp(Math.round(frame), 0, store.server.count - 1) });
}

export function complain(error) {
  update({ message: error.message });
}

export const selectedItem = () => store.marks.items.find((item) => item.name === store.selected);

export const jobOf = (item) => store.server.items.find((job) => job.name === item.name);

export function isPreviewed(frame) {
  const frames = store.server.preview?.frames;
  return Boolean(frames) && frames[0] <= frame && frame <= frames[1];
}

export function isBusy() {
  const { items, preview } = store.server;
  const jobs = [...items, preview, store.server.export];
  return store.unsent > 0 || jobs.some((job) => job?.state === "running" || job?.isLooking);
}

let queue = Promise.resolve();

/** Runs after all earlier ones, so that each sees the marks that those left. */
function inTurn(task) {
  const done = queue.then(task);
  queue = done.catch(() => {});
  return done;
}

const place = () => ({ frame: store.frame, revision: store.server.revision });

function accept({ marks, ...server }) {
  if (JSON.stringify(server) === JSON.stringify(store.server)) return;
  if (marks && !marks.items.some((item) => item.name === store.selected)) {
    store.selected = marks.items.at(-1)?.name ?? null;
  }
  if (server.preview?.frames && !store.server.preview?.frames) store.split = server.preview.middle;
  update({ server, marks: marks ?? store.marks, frame: Math.min(store.frame, server.count - 1) });
}

export const refresh = () => inTurn(async () => accept(await get("state", place())));

/** Posts an action, whose body `makeBody` gives when its turn has come. It rejects if refused. */
export async function send(path, query = {}, makeBody = () => ({})) {
  update({ unsent: store.unsent + 1, message: "" });
  try {
    await inTurn(async () => {
      const body = await makeBody();
      accept(await post(path, { ...place(), ...query }, body));
    });
  } finally {
    update({ unsent: store.unsent - 1 });
    wake();
  }
}

export const act = (path, query) => send(path, query).catch(complain);

/** Saves what `change` does to a copy of the marks. */
export function edit(change) {
  return send("marks", {}, async () => {
    const marks = structuredClone(store.marks);
    await change(marks);
    return marks;
  }).catch(complain);
}

/** Asks for the state now, and not after the usual wait. */
export let wake = () => {};

export async function keepPolling() {
  let failure = "";
  for (;;) {
    await new Promise((resolve) => {
      wake = resolve;
      setTimeout(resolve, isBusy() && !failure ? BUSY_POLL_MS : IDLE_POLL_MS);
    });
    try {
      await refresh();
      if (failure && store.message === failure) update({ message: "" });
      failure = "";
    } catch (error) {
      failure = error.message;
      complain(error);
    }
  }
}
