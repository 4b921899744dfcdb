// The map's symbols, for the live map, the still one and the legend. Each has a shape of its own as well as a colour.

import { svg } from "contraflow/dom.js";

export const ICON_SIZE = 24;
const TRIANGLE = "M0,-9 9,7 -9,7Z";

/** A path about (0, 0), its fill, its outline and the outline's width. Colours are named as in charts.py.
 * @type {Record<string, [string, string, string, number]>} */
export const ICONS = {
  exit: ["M-7,-7H7V7H-7Z", "exit", "#fff", 1.5],
  bottleneck: ["M0,-7 7,0 0,7 -7,0Z", "#fff", "bottleneck", 2.2],
  post: ["M0,-6 5.2,-3V3L0,6 -5.2,3V-3Z", "selected", "ink", 1.3],
  numbered: ["M0,-11 9.5,-5.5V5.5L0,11 -9.5,5.5V-5.5Z", "selected", "ink", 1.3],
  barricade: ["M-6,-2.5H6V2.5H-6Z", "ink", "#fff", 1],
  stranded: [TRIANGLE, "stranded", "#fff", 1.2],
  caught: [TRIANGLE, "ink", "#fff", 1.2],
  arrow: ["M9,0 -7,7.5 -4,0 -7,-7.5Z", "plan", "#fff", 1.2],
  badge: ["M-10,0a10,10 0 1 0 20,0a10,10 0 1 0 -20,0", "#fff", "plan", 1.6],
  pin: ["M-10,0a10,10 0 1 0 20,0a10,10 0 1 0 -20,0", "selected", "ink", 1.6],
  dot: ["M-3,0a3,3 0 1 0 6,0a3,3 0 1 0 -6,0", "ink", "#fff", 1],
};

/** @param {string} name @param {Record<string, string>} colours */
export function iconPath(name, colours, transform = "") {
  const [d, fill, stroke, width] = ICONS[name];
  return svg("path", {
    d,
    fill: colours[fill] ?? fill,
    stroke: colours[stroke] ?? stroke,
    "stroke-width": width,
    transform,
  });
}

/** @param {string} name @param {Record<string, string>} colours @param {number} ratio */
export function iconImage(name, colours, ratio) {
  const [d, fill, stroke, lineWidth] = ICONS[name],
    size = ICON_SIZE * ratio,
    path = new Path2D(d);
  const canvas = Object.assign(document.createElement("canvas"), { width: size, height: size });
  const pen = /** @type {CanvasRenderingContext2D} */ (canvas.getContext("2d", { willReadFrequently: true }));
  Object.assign(pen, {
    fillStyle: colours[fill] ?? fill,
    strokeStyle: colours[stroke] ?? stroke,
    lineWidth,
    lineJoin: "round",
  });
  pen.setTransform(ratio, 0, 0, ratio, size / 2, size / 2);
  pen.fill(path);
  pen.stroke(path);
  return pen.getImageData(0, 0, size, size);
}
