// Helpers for elements, canvases and figures. Text only ever becomes a text node, never HTML.

export const byId = (id) => document.getElementById(id);

export function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children.filter(Boolean));
  return made;
}

export function icon(name) {
  const space = "http://www.w3.org/2000/svg";
  const [svg, use] = ["svg", "use"].map((tag) => document.createElementNS(space, tag));
  use.setAttribute("href", `icons.svg#${name}`);
  svg.append(use);
  return svg;
}

export function button(content, onclick, properties = {}) {
  return element("button", { type: "button", onclick, ...properties }, content);
}

export function press(target, isPressed) {
  target.setAttribute("aria-pressed", isPressed);
  return target;
}

/** Leaves the same text alone, so that a selection in it lasts. */
export function setText(target, text) {
  if (target.textContent !== text) target.textContent = text;
}

const madeFrom = new WeakMap();

/** Whether `data` differs from what this element was last made from. */
export function isOutdated(target, data) {
  const [before, now] = [madeFrom.get(target), JSON.stringify(data)];
  madeFrom.set(target, now);
  return before !== now;
}

/** Builds the children again only when `data` has changed, so that focus and clicks are not lost. */
export function rebuild(target, data, build) {
  if (isOutdated(target, data)) target.replaceChildren(...build());
}

export function showProgress(bar, job) {
  bar.hidden = job?.state !== "running";
  if (job?.total && job.done) bar.value = job.done / job.total;
  else bar.removeAttribute("value");
}

export function showNotices(list, job) {
  const notices = job?.notices ?? [];
  rebuild(list, notices, () => notices.map((text) => element("li", {}, `${sentence(text)}.`)));
}

export function colour(name) {
  return getComputedStyle(document.documentElement).getPropertyValue(`--${name}`);
}

/** A cleared context whose unit is the CSS pixel. */
export function freshContext(canvas) {
  const [width, height] = [canvas.clientWidth, canvas.clientHeight].map((side) =>
    Math.round(side * devicePixelRatio),
  );
  if (canvas.width !== width || canvas.height !== height) Object.assign(canvas, { width, height });
  const context = canvas.getContext("2d");
  context.reset();
  context.scale(devicePixelRatio, devicePixelRatio);
  context.font = `11px ${getComputedStyle(canvas).fontFamily}`;
  context.textBaseline = "middle";
  return context;
}

export const clamp = (value, low, high) => Math.min(Math.max(value, low), high);

export const sentence = (text) => text.charAt(0).toUpperCase() + text.slice(1);

export const counted = (count, noun) => `${count} ${noun}${count === 1 ? "" : "s"}`;

/** As 1:02 or 1:02:03.40, which the command reads too. */
export function clock(seconds, decimals = 0) {
  const rounded = Number(seconds.toFixed(decimals));
  const [hours, minutes] = [Math.floor(rounded / 3600), Math.floor(rounded / 60) % 60];
  const rest = (rounded % 60).toFixed(decimals).padStart(decimals ? decimals + 3 : 2, "0");
  return hours ? `${hours}:${String(minutes).padStart(2, "0")}:${rest}` : `${minutes}:${rest}`;
}

export function progressText(job) {
  if (job.stage === "compiling") return "Compiling the engine, on the first run only…";
  const stage = sentence(job.stage || "starting");
  if (!job.total || !job.done) return `${stage}…`;
  const left = job.secondsLeft === null ? "" : ` · ${clock(job.secondsLeft)} left`;
  return `${stage} ${Math.floor((100 * job.done) / job.total)}%${left}`;
}
