// The shapes of shapes.js as MapLibre's sources and layers.

import { NO_SHAPES } from "contraflow/shapes.js";

/** @import { Roads } from "contraflow/roads.js" */
/** @import { Disc, Front, Mark, Stroke } from "contraflow/shapes.js" */
/** @import { GeoJSONSourceSpecification, StyleSpecification } from "maplibre-gl" */

const HEAVIEST = 2.4;
const BADGE_TEXT = 11;
const FONTS = ["Segoe UI", "Roboto", "Helvetica Neue", "Arial", "Liberation Sans"];
// MapLibre reads the weight from the first name.
const BOLD = ["Sans Bold", ...FONTS];

/** @param {(Stroke | Front | Disc | Mark)[]} shapes @returns {GeoJSONSourceSpecification["data"]} */
export function features(shapes) {
  return {
    type: "FeatureCollection",
    features: shapes.map((shape, id) => {
      if ("lines" in shape) {
        const { lines, ...rest } = shape;
        return { type: "Feature", id, properties: rest, geometry: { type: "MultiLineString", coordinates: lines } };
      }
      const { point, ...rest } = shape;
      const asideEms = "aside" in shape ? shape.aside?.map((own) => own / BADGE_TEXT) : undefined;
      return {
        type: "Feature",
        id,
        properties: { ...rest, id, asideEms },
        geometry: { type: "Point", coordinates: point },
      };
    }),
  };
}

/** Our sources' and layers' ids all begin with "roads". @param {Roads} roads @returns {StyleSpecification} */
export function mapStyle(roads) {
  const { colours } = roads,
    weight = roads.data.lineScale;
  // The zoom of the whole map. Lines and discs grow from there.
  const whole = Math.log2((360 / 512 / roads.wholePixel) * roads.squeeze);
  /** @param {unknown} far @param {unknown} near @returns {any} */
  const byZoom = (far, near) => ["interpolate", ["linear"], ["zoom"], whole, far, whole + 4, near];
  /** @param {unknown} width @param {unknown} extra */
  const pixels = (width, extra) => byZoom(["+", ["*", width, weight], extra], ["+", ["*", width, HEAVIEST], extra]);
  /** @param {string} name @param {unknown} otherwise */
  const own = (name, otherwise) => ["coalesce", ["get", name], otherwise];
  const aside = (/** @type {string} */ name) => [
    "case",
    ["has", "aside"],
    ["array", "number", 2, ["get", name]],
    ["literal", [0, 0]],
  ];
  const isNearEnough = ["<=", own("level", 0), ["max", 0, ["-", ["zoom"], whole - 0.7]]];
  const round = { "line-cap": "round", "line-join": "round" },
    halo = { "text-halo-color": "#fff", "text-halo-width": 2 };
  const stroke = {
    "line-color": ["get", "colour"],
    "line-width": pixels(["get", "width"], own("extra", 0)),
    "line-opacity": own("opacity", 1),
  };
  /** @param {string} source @param {string} id @param {string} type @param {object} rest @returns {any} */
  const layer = (source, id, type, rest) => ({ id: `roads-${id}`, source: `roads-${source}`, type, ...rest });
  /** @param {string} source */
  const strokes = (source) => [
    layer(source, source, "line", { filter: ["!", own("dashed", false)], layout: round, paint: stroke }),
    layer(source, `${source}-dashed`, "line", {
      filter: own("dashed", false),
      paint: { ...stroke, "line-dasharray": [1.5, 1.2] },
    }),
  ];
  /** @param {string} source @param {string} colour @param {number} opacity @param {string} outline */
  const discs = (source, colour, opacity, outline) =>
    layer(source, source, "circle", {
      layout: { "circle-sort-key": ["-", ["get", "radius"]] },
      paint: {
        "circle-radius": byZoom(["get", "radius"], ["get", "nearRadius"]),
        "circle-color": colour,
        "circle-opacity": opacity,
        "circle-stroke-color": outline,
        "circle-stroke-opacity": 0.7,
        "circle-stroke-width": byZoom(0.4 * weight, 1),
      },
    });
  /** @param {string} source @param {boolean} isIgnored Whether labels may cover them. */
  const symbols = (source, isIgnored) =>
    layer(source, source, "symbol", {
      layout: {
        "icon-image": ["get", "icon"],
        "icon-size": byZoom(own("size", 1), ["max", own("size", 1), source === "caught" ? 0.6 : 1]),
        "icon-rotate": own("turn", 0),
        "icon-allow-overlap": true,
        "icon-ignore-placement": isIgnored,
        "icon-padding": 0,
        "symbol-z-order": "source",
      },
    });
  const fronts = ["reopened", "reached", "front"].map((state, index) =>
    layer("hazard", index ? state : "first", "line", {
      layout: round,
      paint: {
        "line-color": colours[state],
        "line-width": pixels(6, 4),
        "line-opacity": ["case", ["==", ["feature-state", "state"], state], 1, 0],
      },
    }),
  );
  const streets = roads
    .streets()
    .map(({ line, name, width }) => ({ lines: [line], colour: colours.road, name, width, extra: 0.2 }));
  /** @param {Stroke[]} shapes @returns {GeoJSONSourceSpecification} */
  const source = (shapes, tolerance = 0.375) => ({
    type: "geojson",
    data: features(shapes),
    tolerance,
    maxzoom: Math.min(Math.max(Math.ceil(whole) + 6, 0), 22),
  });
  return {
    version: 8,
    transition: { duration: 0 },
    sources: {
      "roads-streets": source(streets),
      // Lines shorter than the tolerance are dropped, which would leave gaps in a road of short edges.
      ...Object.fromEntries(Object.keys(NO_SHAPES).map((kind) => [`roads-${kind}`, source([], 0.02)])),
    },
    layers: [
      { id: "background", type: "background", paint: { "background-color": "#fbfcfd" } },
      ...fronts,
      ...strokes("frontLine"),
      discs("sources", colours.source, 0.2, colours.source),
      layer("streets", "streets", "line", { layout: round, paint: stroke }),
      ...strokes("under"),
      discs("queues", colours.queue, 0.6, "#fff"),
      ...strokes("over"),
      layer("streets", "names", "symbol", {
        filter: ["!=", ["get", "name"], ""],
        layout: {
          visibility: "none",
          "symbol-placement": "line",
          "symbol-spacing": 400,
          "symbol-sort-key": ["-", ["get", "width"]],
          "text-field": ["get", "name"],
          "text-font": FONTS,
          "text-size": 11.5,
          "text-offset": [0, -0.9],
          "text-padding": 6,
        },
        paint: { "text-color": colours.muted, ...halo },
      }),
      { ...symbols("arrows", true), filter: isNearEnough },
      symbols("caught", true),
      layer("labels", "labels", "symbol", {
        filter: ["all", ["has", "text"], isNearEnough],
        layout: {
          "symbol-sort-key": ["get", "id"],
          "icon-image": own("icon", ""),
          "icon-size": 0.9,
          "icon-padding": 0,
          "text-field": ["get", "text"],
          "text-font": BOLD,
          "text-size": 12.5,
          // Names wrap early, since exits lie at the map's edge. A name with a figure reads badly if it does.
          "text-max-width": ["case", ["in", ": ", ["get", "text"]], 16, 8],
          "text-variable-anchor": ["bottom", "top", "left", "right"],
          "text-radial-offset": 1.5,
          "text-padding": 1,
        },
        paint: { "text-color": colours.ink, ...halo },
      }),
      symbols("marks", true),
      layer("labels", "badges", "symbol", {
        filter: ["has", "badge"],
        layout: {
          "symbol-sort-key": ["get", "id"],
          "icon-image": ["get", "icon"],
          "icon-offset": aside("aside"),
          "icon-padding": 0,
          "text-offset": aside("asideEms"),
          "text-field": ["get", "badge"],
          "text-font": BOLD,
          "text-size": BADGE_TEXT,
        },
        paint: { "text-color": colours.ink },
      }),
    ],
  };
}
