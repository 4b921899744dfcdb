// The whole map as SVG, for paper and for a browser without WebGL.

import { svg } from "contraflow/dom.js";
import { iconPath } from "contraflow/icons.js";
import { METRES_PER_DEGREE } from "contraflow/roads.js";
import { frontState } from "contraflow/shapes.js";

/** @import { Point, Roads } from "contraflow/roads.js" */
/** @import { Mark, Shapes, Stroke } from "contraflow/shapes.js" */

const [WIDTH, HEIGHT, MARGIN] = [1000, 640, 30];
const MOST_LABELS = 85;
// The first badges are shown even where they cover something.
const FEW_BADGES = 10;
const MOST_STREET_NAMES = 14;
const HALO = { stroke: "#fff", "stroke-width": 3.5, "paint-order": "stroke" };

/** @param {Roads} roads @param {Shapes} shapes @param {number} frame */
export function stillMap(roads, shapes, frame) {
  const { colours, squeeze } = roads,
    [[west, south], [east, north]] = roads.bounds,
    weight = roads.data.lineScale;
  const fit = Math.min((WIDTH - 2 * MARGIN) / ((east - west) * squeeze), (HEIGHT - 2 * MARGIN) / (north - south));
  const scale = Number.isFinite(fit) ? fit : 1;
  const at = (/** @type {Point} */ [x, y]) => [
    Math.round(10 * (WIDTH / 2 + (x - (west + east) / 2) * squeeze * scale)) / 10,
    Math.round(10 * (HEIGHT / 2 - (y - (south + north) / 2) * scale)) / 10,
  ];
  const sheet = svg("svg", {
    class: "map-still",
    viewBox: `0 0 ${WIDTH} ${HEIGHT}`,
    role: "img",
    "aria-label": "The road network",
  });
  /** @type {number[][]} */
  const taken = [];
  /** Reserves a box about a point, unless it is off the sheet or overlaps an earlier one. @param {number[]} box */
  const claim = (...box) => {
    const [x, y, w, h] = box,
      isOn = x > w / 2 && x < WIDTH - w / 2 && y > h / 2 && y < HEIGHT - h / 2;
    return (
      isOn &&
      taken.every(([u, v, a, b]) => 2 * Math.abs(x - u) > w + a || 2 * Math.abs(y - v) > h + b) &&
      taken.push(box)
    );
  };
  /** @param {string} words @param {number} x @param {number} y @param {Record<string, string | number>} look */
  const text = (words, x, y, look) =>
    sheet.append(svg("text", { x, y: y + 4.5, fill: colours.ink, "text-anchor": "middle", ...look }, words));
  /** @param {Stroke} stroke */
  const line = ({ lines, colour, width, extra = 0, opacity = 1, dashed }) => {
    const d = lines.map((points) => `M${points.map(at).join(" ")}`).join(""),
      pixels = width * weight + extra;
    const dashes = dashed
      ? { "stroke-dasharray": `${1.5 * pixels + 1} ${pixels + 1}`, "stroke-linecap": "butt" }
      : undefined;
    if (d && pixels)
      sheet.append(svg("path", { d, fill: "none", stroke: colour, "stroke-width": pixels, opacity, ...dashes }));
  };
  /** @param {Mark} mark */
  const symbol = ({ point, icon, size = 1, turn = 0, aside = [0, 0] }) =>
    icon &&
    sheet.append(iconPath(icon, colours, `translate(${at(point)}) translate(${aside}) rotate(${turn}) scale(${size})`));
  /** @param {"sources" | "queues"} kind @param {string} fill @param {number} opacity */
  const discs = (kind, fill, opacity) => {
    for (const { point, radius: r } of shapes[kind]) {
      const [cx, cy] = at(point);
      sheet.append(svg("circle", { cx, cy, r, fill, "fill-opacity": opacity, stroke: fill, "stroke-width": 0.5 }));
    }
  };

  for (const state of ["reopened", "reached", "front"]) {
    const lines = shapes.hazard.flatMap((front) => (frontState(front, frame) === state ? front.lines : []));
    line({ lines, colour: colours[state], width: 6, extra: 4 });
  }
  discs("sources", colours.source, 0.2);
  const streets = roads.streets();
  for (const width of new Set(streets.map((street) => street.width))) {
    line({
      lines: streets.filter((street) => street.width === width).map((street) => street.line),
      colour: colours.road,
      width,
    });
  }
  shapes.under.forEach(line);
  discs("queues", colours.queue, 0.6);
  shapes.over.forEach(line);
  [...shapes.arrows.filter(({ level }) => !level), ...shapes.caught, ...shapes.marks].forEach(symbol);
  if (shapes.marks.length < MOST_LABELS) taken.push(...shapes.marks.map(({ point }) => [...at(point), 12, 12]));
  let room = MOST_LABELS;
  for (const mark of shapes.labels.filter(({ level }) => !level)) {
    const [x, y] = at(mark.point),
      words = mark.badge ?? mark.text ?? "",
      width = mark.badge ? 20 : 7.4 * words.length;
    // Exits lie round the rim, so their names go outwards, off the roads.
    const outwards = Math.sign(x - WIDTH / 2) * (width / 2 + 14);
    const spots = mark.badge
      ? [[x + (mark.aside?.[0] ?? 0), y + (mark.aside?.[1] ?? 0)]]
      : [
          [x + outwards, y],
          [x, y - 18],
          [x, y + 18],
          [x - outwards, y],
        ];
    const spot = spots.find(
      ([u, v]) => claim(u, v, width, mark.badge ? 20 : 15) || (mark.badge && room > MOST_LABELS - FEW_BADGES),
    );
    if (!spot) continue;
    symbol(mark);
    text(words, spot[0], spot[1], { "font-size": mark.badge ? 12 : 13, "font-weight": 700, ...(!mark.badge && HALO) });
    if (!--room) break;
  }
  const named = new Set(),
    importance = (/** @type {typeof streets[0]} */ street) => street.width * roads.length(street.line);
  const ranked = streets.filter(({ name }) => name).map((street) => ({ ...street, rank: importance(street) }));
  for (const { line, name } of ranked.sort((one, other) => other.rank - one.rank).slice(0, 4 * MOST_STREET_NAMES)) {
    const [x, y] = at(roads.along(line, 0.5).point);
    if (named.size === MOST_STREET_NAMES || named.has(name) || !claim(x, y - 10, 6.4 * name.length, 14)) continue;
    text(name, x, y - 10, { "font-size": 12, ...HALO, fill: colours.muted });
    named.add(name);
  }
  if (roads.data.hasScale) {
    const most = (130 * METRES_PER_DEGREE) / scale,
      power = 10 ** Math.floor(Math.log10(most));
    const metres = power * ([5, 2].find((factor) => factor * power <= most) ?? 1),
      pixels = (130 * metres) / most;
    sheet.append(svg("path", { d: `M14,${HEIGHT - 10}h${pixels}`, stroke: colours.ink, "stroke-width": 2 }));
    text(metres < 1000 ? `${+metres.toPrecision(1)} m` : `${metres / 1000} km`, 14 + pixels / 2, HEIGHT - 22, {
      "font-size": 12,
      ...HALO,
    });
  }
  return sheet;
}
