// The lines of text for whatever is under the pointer.

import { nearest } from "contraflow/roads.js";
import { caughtBy } from "contraflow/scene.js";

/** @import { Point, Roads } from "contraflow/roads.js" */
/** @import { Period, Scene } from "contraflow/scene.js" */

/** @param {number} count */
const figure = (count) => count.toLocaleString("en-US");

/** @param {Period[] | undefined} periods @param {number} place */
const reached = (periods, place) => periods?.filter((period) => period[0] === place).map((period) => period[4]) ?? [];

/** @param {Roads} roads @param {Scene | null} scene @param {number} node */
function nodeLines(roads, scene, node) {
  const lines = [roads.nodeLabel(node)];
  if (!scene) return lines;
  const { run, view, frame } = scene,
    { evacuees, stranded, posts, barricades } = scene.data.nodes;
  if (scene.exits.has(node))
    lines.push(run?.arrived ? `Exit: ${figure(run.arrived[node] ?? 0)} are safe here in the end` : "Exit");
  if (evacuees[node]) lines.push(`${figure(evacuees[node])} start here`);
  if (stranded[node]) lines.push(`${figure(stranded[node])} are stranded here`);
  if (view.withPlan && posts[node]) lines.push(`Post: ${posts[node]}`);
  if (view.withPlan && barricades[node]) lines.push(barricades[node]);
  const waiting = run?.queues?.frames[frame][run.queues.nodes.indexOf(node)];
  if (waiting) lines.push(`${figure(waiting)} waiting ${run?.hazard ? "at" : "after"} ${scene.data.times[frame]}`);
  return [...lines, ...reached(run?.hazard?.nodes, node)];
}

/** One line for each edge between the same two nodes, in the direction that it has in this view.
 * @param {Roads} roads @param {Scene | null} scene @param {number} edge */
function roadLines(roads, scene, edge) {
  const run = scene?.run,
    pavements = roads.alongside(edge);
  const split = run?.split.flatMap((own, index) => (pavements.includes(own) ? [roads.tail.length + index] : [])) ?? [];
  const lines = [...pavements, ...split].map((own) => {
    const pavement = scene?.pavement(own) ?? own,
      corridor = scene?.view.withPlan ? scene.corridorOf.get(own) : undefined;
    const [from, to] = [roads.nodeLabel(roads.tail[pavement]), roads.nodeLabel(roads.head[pavement])];
    if (scene?.view.shut.includes(own)) return `${from} → ${to}: shut`;
    const label =
      corridor === undefined
        ? `${from} → ${to}`
        : `${to} → ${from}, reversed (road ${scene?.data.corridorLabels[corridor]})`;
    return run ? `${label}: ${figure(run.flow[own])} entered, ${run.percent[own]}% of capacity` : label;
  });
  return [roads.edgeName[edge] || "Road", ...lines, ...reached(run?.hazard?.edges, edge)];
}

/** @param {Roads} roads @param {Scene | null} scene @param {Point} point @param {number} pixel One pixel's length. */
export function linesAt(roads, scene, point, pixel) {
  if (scene?.view.zones) return scene.data.zones?.lines[scene.zoneNear(point, 20 * pixel) ?? -1] ?? [];
  const edge = roads.edgeNear(point, 8 * pixel);
  // Where the roads are short on screen, a node must be hit closely or no road ever could be.
  const reach = Math.min(
    12 * pixel,
    edge === null ? Infinity : Math.max(roads.length(roads.line(edge)) / 4, 2 * pixel),
  );
  const node = roads.nodeNear(point, 8 * pixel, scene?.exits ?? []) ?? roads.nodeNear(point, reach);
  const lines = node !== null ? nodeLines(roads, scene, node) : edge !== null ? roadLines(roads, scene, edge) : [];
  if (!scene) return lines;
  const shown = scene.run?.hazard?.caught.filter((place) => caughtBy(place, scene.frame)) ?? [];
  const place = nearest(shown, 8 * pixel, ({ x, y }) => roads.distance(roads.place(x, y), point));
  return place
    ? [...lines, `${figure(caughtBy(place, scene.frame))} caught here by ${scene.data.times[scene.frame]}`]
    : lines;
}
