// What the workbench draws on top of the shared map: the zone, the marks of edits, pins and the sketch of a fire.
import { METRES_PER_DEGREE } from "contraflow/roads.js";
import { AttributionControl, LngLat, Marker } from "maplibre-gl";
/** @import { GeoJSONSource, Map as GlMap } from "maplibre-gl" */
/** @import { Point } from "./types.js" */

// The wind's arrow shows how far the fire's head runs in this many hours.
const ARROW_HOURS = 0.5;
const MANY_DOTS = 300;
const TILES = "https://tile.openstreetmap.org/{z}/{x}/{y}.png";
const CREDIT =
  '© <a href="https://www.openstreetmap.org/copyright" target="_blank" rel="noopener">OpenStreetMap</a> contributors';

/** @typedef {{colour: string, width: number, isArea?: boolean}} Style */
/** @typedef {{at: Point, kind: string, label: string, text?: string, turn?: number, onDrag?: (at: Point) => void, onClick?: () => void}} Mark */

/**
 * Replaces the lines of this name, or the areas that they enclose.
 * @param {GlMap} map
 * @param {string} name
 * @param {Point[][]} lines
 * @param {Style} style
 */
export function drawLines(map, name, lines, { colour, width, isArea }) {
  const id = `workbench-${name}`;
  const features = lines
    .filter((line) => line.length > 1)
    .map((line) =>
      isArea && line.length > 2
        ? { type: "Polygon", coordinates: [[...line, line[0]]] }
        : { type: "LineString", coordinates: line },
    )
    .map((geometry) => ({ type: "Feature", properties: {}, geometry }));
  const data = /** @type {any} */ ({ type: "FeatureCollection", features });
  const source = /** @type {GeoJSONSource | undefined} */ (map.getSource(id));
  if (source) return void source.setData(data);
  map.addSource(id, { type: "geojson", data });
  if (isArea)
    map.addLayer(
      { id: `${id}-area`, source: id, type: "fill", paint: { "fill-color": colour, "fill-opacity": 0.04 } },
      "roads-first",
    );
  map.addLayer({
    id,
    source: id,
    type: "line",
    paint: { "line-color": colour, "line-width": width, "line-dasharray": [2, 1.2] },
  });
}

/**
 * Replaces the dots of this name. Each is a longitude, a latitude and a count.
 * @param {GlMap} map
 * @param {string} name
 * @param {number[][]} dots
 * @param {string} colour
 */
export function drawDots(map, name, dots, colour) {
  const id = `workbench-${name}`;
  const most = dots.reduce((largest, [, , count]) => Math.max(largest, count), 1);
  const largestRadius = dots.length > MANY_DOTS ? 4 : 14;
  const features = dots.map(([x, y, count]) => ({
    type: "Feature",
    properties: { radius: Math.max(largestRadius * Math.sqrt(count / most), 1.5) },
    geometry: { type: "Point", coordinates: [x, y] },
  }));
  const data = /** @type {any} */ ({ type: "FeatureCollection", features });
  const source = /** @type {GeoJSONSource | undefined} */ (map.getSource(id));
  if (source) return void source.setData(data);
  if (!dots.length) return;
  map.addSource(id, { type: "geojson", data });
  map.addLayer(
    {
      id,
      source: id,
      type: "circle",
      paint: { "circle-radius": ["get", "radius"], "circle-color": colour, "circle-opacity": 0.4 },
    },
    "roads-first",
  );
}

/**
 * Gives a function that takes them away again.
 * @param {GlMap} map
 * @param {Mark[]} marks
 */
export function placeMarks(map, marks) {
  const markers = marks.map(({ at, kind, label, text = "", turn = 0, onDrag, onClick }) => {
    const element = Object.assign(document.createElement("div"), {
      className: `mark ${kind}`,
      textContent: text,
      title: label,
    });
    const marker = new Marker({ element, draggable: Boolean(onDrag), rotation: turn }).setLngLat(at).addTo(map);
    element.setAttribute("aria-label", label);
    element.addEventListener("click", (event) => {
      if (onDrag || onClick) event.stopPropagation();
      onClick?.();
    });
    marker.on("dragend", () => onDrag?.(marker.getLngLat().toArray()));
    return marker;
  });
  return () => markers.forEach((marker) => marker.remove());
}

/**
 * Gives a function that takes it away again.
 * @param {GlMap} map
 * @param {boolean} isShown
 */
export function showBackground(map, isShown) {
  if (!isShown) return undefined;
  const credit = new AttributionControl({ compact: false, customAttribution: CREDIT });
  map.addControl(credit);
  map.addSource("workbench-tiles", { type: "raster", tiles: [TILES], tileSize: 256, maxzoom: 19 });
  map.addLayer(
    {
      id: "workbench-tiles",
      source: "workbench-tiles",
      type: "raster",
      paint: { "raster-saturation": -0.6, "raster-opacity": 0.7 },
    },
    "roads-first",
  );
  return () => {
    if (map.hasControl(credit))
      map.removeControl(credit).removeLayer("workbench-tiles").removeSource("workbench-tiles");
  };
}

/**
 * In whole degrees, clockwise from north.
 * @param {Point} from
 * @param {Point} to
 */
export function bearing([x, y], [toX, toY]) {
  return Math.round((Math.atan2((toX - x) * Math.cos((y * Math.PI) / 180), toY - y) * 180) / Math.PI + 360) % 360;
}

/**
 * @param {Point} from
 * @param {number} towards
 * @param {number} speed
 * @returns {Point}
 */
export function arrowHead([x, y], towards, speed) {
  const [degrees, angle] = [(1000 * speed * ARROW_HOURS) / METRES_PER_DEGREE, (towards * Math.PI) / 180];
  return [x + (degrees * Math.sin(angle)) / Math.cos((y * Math.PI) / 180), y + degrees * Math.cos(angle)];
}

/**
 * @param {Point} from
 * @param {Point} head
 */
export function windOf(from, head) {
  const speed = LngLat.convert(from).distanceTo(LngLat.convert(head)) / 1000 / ARROW_HOURS;
  return { towards: bearing(from, head), speed: Math.min(Math.max(Math.round(10 * speed) / 10, 0.1), 30) };
}
