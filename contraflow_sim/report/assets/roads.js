// The roads of `network_data` in map_data.py, and what lies near a point.

/**
 * @typedef {[number, number]} Point Longitude and latitude.
 * @typedef {[Point, Point]} Bounds The south-west and north-east corners.
 * @typedef {object} NetworkData
 * @property {boolean} isOnEarth
 * @property {boolean} hasScale
 * @property {Point} corner
 * @property {Point} unit
 * @property {number[]} points
 * @property {{id: string[], name: string[]}} nodes
 * @property {{tail: number[], head: number[], name: number[], width: number[], bends: number[]}} edges
 * @property {string[]} names
 * @property {number} lineScale
 * @property {string} note
 * @property {Record<string, string>} colours
 */

export const METRES_PER_DEGREE = 111_195;

/** @param {Point[]} points @returns {Bounds} */
export function boundsOf(points) {
  let [west, south, east, north] = [Infinity, Infinity, -Infinity, -Infinity];
  for (const [x, y] of points) {
    [west, east] = [Math.min(west, x), Math.max(east, x)];
    [south, north] = [Math.min(south, y), Math.max(north, y)];
  }
  return [
    [west, south],
    [east, north],
  ];
}

/** Distances are in degrees of latitude, whichever way they run. */
export class Roads {
  /** For readers who never see the tables, places go by their streets. */
  hidesIds = false;

  /** @param {NetworkData} data */
  constructor(data) {
    this.data = data;
    this.isOnEarth = data.isOnEarth;
    this.colours = data.colours;
    this.nodeId = data.nodes.id;
    this.nodeName = data.nodes.name;
    this.tail = data.edges.tail;
    this.head = data.edges.head;
    this.edgeName = data.edges.name.map((name) => data.names[name]);
    this.squeeze = data.unit[1] / data.unit[0];
    const points = this.decode(data.points);
    this.points = points.slice(0, this.nodeId.length);
    let next = this.nodeId.length;
    this.lines = data.edges.bends.map((count, edge) => [
      points[this.tail[edge]],
      ...points.slice(next, (next += count)),
      points[this.head[edge]],
    ]);
    this.bounds = boundsOf(points);
    const [[west, south], [east, north]] = this.bounds;
    /** The length of a pixel when the whole map fills a usual screen. */
    this.wholePixel = Math.max(((east - west) * this.squeeze) / 900, (north - south) / 560, 1e-8);
    this.boxes = this.lines.map(boundsOf);
    /** @type {number[][]} The edges that start or end at each node. */
    this.edgesAt = this.nodeId.map(() => []);
    this.tail.forEach((tail, edge) => {
      this.edgesAt[tail].push(edge);
      if (this.head[edge] !== tail) this.edgesAt[this.head[edge]].push(edge);
    });
  }

  /** A place on the plane of geography.py. @param {number} x @param {number} y @returns {Point} */
  place(x, y) {
    const { corner, unit } = this.data;
    return [corner[0] + x * unit[0], corner[1] + y * unit[1]];
  }

  /** Places from the differences between each and the one before. @param {number[]} steps */
  decode(steps) {
    const points = [];
    for (let i = 0, x = 0, y = 0; i < steps.length; i += 2)
      points.push(this.place((x += steps[i]), (y += steps[i + 1])));
    return points;
  }

  /** @param {number} node */
  point(node) {
    return this.points[node];
  }

  /** From its tail to its head. @param {number} edge */
  line(edge) {
    return this.lines[edge];
  }

  /** @param {number} node */
  nodeLabel(node) {
    if (this.hidesIds) {
      const names = this.edgeName.filter((name, edge) => name && [this.tail[edge], this.head[edge]].includes(node));
      return this.nodeName[node] || [...new Set(names)].join(" / ") || this.nodeId[node];
    }
    return this.nodeName[node] ? `${this.nodeName[node]} (${this.nodeId[node]})` : this.nodeId[node];
  }

  /** @param {number} edge @param {number} node */
  otherEnd(edge, node) {
    return this.tail[edge] === node ? this.head[edge] : this.tail[edge];
  }

  /** The edges between the same two nodes, either way. @param {number} edge */
  alongside(edge) {
    const tail = this.tail[edge];
    return this.edgesAt[tail].filter((other) => this.otherEnd(other, tail) === this.head[edge]);
  }

  /** The edges that lie on the same line, either way. @param {number} edge */
  twins(edge) {
    const sum = (/** @type {number} */ own) => this.lines[own].reduce((total, [x, y]) => total + x + y, 0);
    return this.alongside(edge).filter((other) => Math.abs(sum(other) - sum(edge)) < 1e-9);
  }

  /** Edges of one name and width joined end to end, so that names have room. A two-way road is drawn once. */
  streets() {
    const { name, width } = this.data.edges,
      drawn = new Uint8Array(this.tail.length),
      streets = [];
    /** @param {number} edge */
    const take = (edge) => this.twins(edge).forEach((other) => (drawn[other] = 1));
    /** @param {number} first @param {number} node */
    const onwards = (first, node) => {
      const line = [];
      for (;;) {
        const edge = this.edgesAt[node].find((e) => !drawn[e] && name[e] === name[first] && width[e] === width[first]);
        if (edge === undefined) return line;
        take(edge);
        line.push(...(this.tail[edge] === node ? this.lines[edge] : this.lines[edge].toReversed()).slice(1));
        node = this.otherEnd(edge, node);
      }
    };
    for (const edge of [...width.keys()].sort((one, other) => width[other] - width[one])) {
      if (drawn[edge]) continue;
      take(edge);
      const line = [
        ...onwards(edge, this.tail[edge]).reverse(),
        ...this.lines[edge],
        ...onwards(edge, this.head[edge]),
      ];
      streets.push({ line, name: this.edgeName[edge], width: width[edge] });
    }
    return streets;
  }

  /** @param {Point} one @param {Point} other */
  distance(one, other) {
    return Math.hypot((one[0] - other[0]) * this.squeeze, one[1] - other[1]);
  }

  /** @param {Point[]} line */
  length(line) {
    return line.reduce((sum, point, i) => sum + (i && this.distance(point, line[i - 1])), 0);
  }

  /** The point at a share of a line, and the compass bearing over a stretch either side of it.
   * @param {Point[]} line @param {number} share */
  along(line, share, stretch = 0) {
    const middle = share * this.length(line),
      [from, to] = [-stretch, stretch].map((more) => this.after(line, middle + more));
    const bearing = (Math.atan2((to[0] - from[0]) * this.squeeze, to[1] - from[1]) * 180) / Math.PI;
    return { point: this.after(line, middle), bearing };
  }

  /** @param {Point[]} line @param {number} distance @returns {Point} */
  after(line, distance) {
    for (let i = 1, left = Math.max(distance, 0); i < line.length; i++) {
      const [x, y] = line[i - 1],
        part = this.distance(line[i], line[i - 1]);
      if (left < part) return [x + ((line[i][0] - x) * left) / part, y + ((line[i][1] - y) * left) / part];
      left -= part;
    }
    return line[line.length - 1];
  }

  /** @param {Point[]} line @param {Point} point */
  distanceToLine(line, [x, y]) {
    let least = Infinity;
    for (let i = 1; i < line.length; i++) {
      const [u, v] = line[i - 1],
        dx = (line[i][0] - u) * this.squeeze,
        dy = line[i][1] - v;
      const px = (x - u) * this.squeeze,
        py = y - v;
      const share = Math.max(0, Math.min(1, (px * dx + py * dy) / (dx * dx + dy * dy || 1)));
      least = Math.min(least, Math.hypot(px - share * dx, py - share * dy));
    }
    return least;
  }

  /** @param {Point} point @param {number} reach @param {Iterable<number>} edges */
  edgeNear(point, reach, edges = this.lines.keys()) {
    const [x, y] = point,
      wide = reach / this.squeeze;
    return nearest(edges, reach, (edge) => {
      const [low, high] = this.boxes[edge];
      const isFar = x < low[0] - wide || x > high[0] + wide || y < low[1] - reach || y > high[1] + reach;
      return isFar ? Infinity : this.distanceToLine(this.lines[edge], point);
    });
  }

  /** @param {Point} point @param {number} reach @param {Iterable<number>} nodes */
  nodeNear(point, reach, nodes = this.points.keys()) {
    return nearest(nodes, reach, (node) => this.distance(this.points[node], point));
  }
}

/**
 * @template T
 * @param {Iterable<T>} candidates @param {number} reach @param {(candidate: T) => number} distanceTo
 * @returns {T | null} The nearest within reach.
 */
export function nearest(candidates, reach, distanceTo) {
  let best = null;
  for (const candidate of candidates) {
    const distance = distanceTo(candidate);
    if (distance < reach) [best, reach] = [candidate, distance];
  }
  return best;
}
