// The zoom and the place of the picture in the viewer.

import { byId, clamp } from "./dom.js";
import { store, update } from "./store.js";

const MARGIN = 16;
const MOST_ZOOM = 32;

const canvas = byId("viewer");
let zoomed = null; // { scale, x, y }: the pixel of the clip that is in the middle; null to fit

function fitted() {
  const {
    size: [width, height],
    pixelAspect,
  } = store.clip;
  const scale = Math.min(
    (canvas.clientWidth - 2 * MARGIN) / (width * pixelAspect),
    (canvas.clientHeight - 2 * MARGIN) / height,
  );
  return { scale: Math.max(scale, 0.01), x: width / 2, y: height / 2 };
}

/** The picture's box in the viewer, and the size of one of its pixels there. */
export function placement() {
  const { scale, x, y } = zoomed ?? fitted();
  const [across, down] = [scale * store.clip.pixelAspect, scale];
  const [left, top] = [canvas.clientWidth / 2 - x * across, canvas.clientHeight / 2 - y * down];
  return {
    left,
    top,
    across,
    down,
    width: store.clip.size[0] * across,
    height: store.clip.size[1] * down,
  };
}

export function toClip(x, y) {
  const { left, top, across, down } = placement();
  return [(x - left) / across, (y - top) / down];
}

export function toViewer(x, y) {
  const { left, top, across, down } = placement();
  return [left + x * across, top + y * down];
}

export function pan(right, down) {
  const { scale, x, y } = zoomed ?? fitted();
  const { size, pixelAspect } = store.clip;
  zoomed = {
    scale,
    x: clamp(x - right / (scale * pixelAspect), 0, size[0]),
    y: clamp(y - down / scale, 0, size[1]),
  };
  update();
}

/** The point of the viewer at `x` and `y` stays where it is. */
export function zoomBy(factor, x = canvas.clientWidth / 2, y = canvas.clientHeight / 2) {
  const [before, anchor] = [zoomed ?? fitted(), toClip(x, y)];
  const least = Math.min(fitted().scale, 1 / devicePixelRatio);
  const scale = clamp(before.scale * factor, least, Math.max(MOST_ZOOM, fitted().scale));
  if (scale === fitted().scale) return fit();
  zoomed = { ...before, scale };
  const moved = toViewer(...anchor);
  pan(x - moved[0], y - moved[1]);
}

export const actualSize = () => zoomBy(1 / (placement().down * devicePixelRatio));

export function fit() {
  zoomed = null;
  update();
}
