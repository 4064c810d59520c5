// The triangles to show: each body's surface up to the plane of the cut, and its face on that plane.
// A cut is {axis, position, side}, and takes away the points where side * (x - position) > 0.
// All this is on the part at rest. A point is its three coordinates, and then the value of each field.

const INTERIOR = -1; // In place of a face's number.
const LEVELS = 640; // An outline's corners are rounded to so many heights, to bound the triangles.
const MOST_COLUMNS = 128;
const RIBBON = 0.014; // The width of a coloured edge in 2D.

class Triangles {
  constructor(nFields) {
    this.columns = Array.from({ length: 3 + nFields }, () => []);
    this.axes = this.columns.slice(0, 3); // As drawn, so a deformation replaces them.
    this.corners = [[], [], []];
    this.bodies = [];
    this.faces = [];
  }

  addVertex(point) {
    this.columns.forEach((column, i) => column.push(point[i]));
    return this.columns[0].length - 1;
  }

  add(a, b, c, body, face) {
    this.corners[0].push(a);
    this.corners[1].push(b);
    this.corners[2].push(c);
    this.bodies.push(body);
    this.faces.push(face);
  }

  point(vertex) {
    return this.columns.map((column) => column[vertex]);
  }
}

function vertexOf({ vertices, fields }, i) {
  return [vertices[3 * i], vertices[3 * i + 1], vertices[3 * i + 2], ...fields.map(({ values }) => values[i])];
}

const interiorPoint = (body, [x, y, z]) => [x, y, z, ...body.fields.map((f) => interiorValue(body, f, [x, y, z]))];

// The value at a point within a body, from the corners of its lattice's cell; NaN if they have none.
function interiorValue({ counts, box: [lower, upper] }, { codes, start, step, range }, point) {
  const strides = [1, counts[0], counts[0] * counts[1]];
  let first = 0;
  const shares = counts.map((count, axis) => {
    if (count === 1) return 0;
    const place = ((point[axis] - lower[axis]) / (upper[axis] - lower[axis])) * (count - 1);
    const cell = Math.max(0, Math.min(Math.floor(place), count - 2));
    first += cell * strides[axis];
    return place - cell;
  });
  let sum = 0;
  let total = 0;
  for (let corner = 0; corner < (counts[2] === 1 ? 4 : 8); corner++) {
    let [weight, node] = [1, first];
    for (let axis = 0; axis < 3; axis++) {
      const isUpper = (corner >> axis) & 1;
      weight *= isUpper ? shares[axis] : 1 - shares[axis];
      node += isUpper * strides[axis];
    }
    if (codes[node]) {
      sum += (weight + 1e-9) * (codes[node] - 1);
      total += weight + 1e-9;
    }
  }
  return Math.max(range[0], Math.min(start + (step * sum) / total, range[1]));
}

// Adds what the cut leaves of a surface, and returns its directed segments on the plane.
function addSurface(out, body, number, cut) {
  const { vertices, facets, faces } = body;
  const base = out.columns[0].length;
  for (let i = 0; i < vertices.length / 3; i++) out.addVertex(vertexOf(body, i));
  const height = (vertex) => (cut ? cut.side * (out.axes[cut.axis][vertex] - cut.position) : -1);
  const crossing = (kept, gone) => {
    const share = height(kept) / (height(kept) - height(gone));
    const between = (along) => along[kept] + share * (along[gone] - along[kept]);
    return out.addVertex(out.columns.map(between));
  };
  const outline = [];
  for (let facet = 0; facet < faces.length; facet++) {
    let a = base + facets[3 * facet];
    let b = base + facets[3 * facet + 1];
    let c = base + facets[3 * facet + 2];
    const nGone = (height(a) > 0) + (height(b) > 0) + (height(c) > 0);
    if (nGone === 0) out.add(a, b, c, number, faces[facet]);
    if (nGone === 0 || nGone === 3) continue;
    while (height(a) > 0 !== (nGone === 1)) [a, b, c] = [b, c, a]; // Until a is alone on its side.
    if (nGone === 2) {
      const [p, q] = [crossing(a, b), crossing(a, c)];
      out.add(a, p, q, number, faces[facet]);
      outline.push([out.point(p), out.point(q)]);
    } else {
      const [p, q] = [crossing(b, a), crossing(c, a)];
      out.add(p, b, c, number, faces[facet]);
      out.add(p, c, q, number, faces[facet]);
      outline.push([out.point(q), out.point(p)]);
    }
  }
  return outline;
}

// The inside of an outline as trapezoids, each between two of its edges and two levels.
// A trapezoid grows until one of its edges ends, or until it is `tallest` levels high.
function trapezoids(edges, tallest) {
  const starting = Array.from({ length: LEVELS + 1 }, () => []);
  for (const edge of edges) starting[edge.from].push(edge);
  const found = [];
  let active = [];
  let open = new Map();
  for (let level = 0; level < LEVELS; level++) {
    active = active.filter((edge) => edge.to > level).concat(starting[level]);
    active.sort((p, q) => p.at(level + 0.5) - q.at(level + 0.5));
    const next = new Map();
    let winding = 0;
    let left;
    for (const right of active) {
      if (winding === 0) left = right;
      winding += right.sign;
      if (winding !== 0) continue;
      let piece = open.get(left);
      if (piece?.right !== right || level % tallest === 0) {
        found.push((piece = { left, right, from: level }));
      }
      piece.to = level + 1;
      next.set(left, piece);
    }
    open = next;
  }
  return found;
}

// Fills an outline on the plane across `axis`, with triangles about as fine as the lattice.
function addInterior(out, body, number, outline, axis, position) {
  const [u, v] = [0, 1, 2].filter((other) => other !== axis);
  const [lower, upper] = body.box;
  const rise = (upper[v] - lower[v]) / LEVELS;
  const levelOf = (p) => Math.max(0, Math.min(Math.floor((p[v] - lower[v]) / rise + 0.4871), LEVELS));
  const edges = [];
  for (const ends of outline) {
    const sign = Math.sign(levelOf(ends[1]) - levelOf(ends[0]));
    const [p, q] = sign > 0 ? ends : [ends[1], ends[0]];
    const [from, to] = [levelOf(p), levelOf(q)];
    const at = (level) => p[u] + ((q[u] - p[u]) * (level - from)) / (to - from);
    if (sign) edges.push({ from, to, sign, at });
  }
  const parts = (along) => (body.counts ? Math.min(body.counts[along] - 1, MOST_COLUMNS) : 1);
  const width = (upper[u] - lower[u]) / parts(u);
  const point = [position, position, position];
  for (const { left, right, from, to } of trapezoids(edges, Math.ceil(LEVELS / parts(v)))) {
    const widest = Math.max(right.at(from) - left.at(from), right.at(to) - left.at(to));
    const nColumns = Math.max(1, Math.ceil(widest / width));
    for (let column = 0; column <= nColumns; column++) {
      const [below, above] = [from, to].map((level) => {
        point[u] = left.at(level) + ((right.at(level) - left.at(level)) * column) / nColumns;
        point[v] = lower[v] + level * rise;
        return out.addVertex(interiorPoint(body, point));
      });
      if (column === 0) continue;
      out.add(below - 2, below, above, number, INTERIOR);
      out.add(below - 2, above, above - 2, number, INTERIOR);
    }
  }
}

// A 2D body is all interior. With `ribbons`, its edges are wide enough to colour and to point at.
function addFlatBody(out, body, number, ribbons) {
  const outline = Array.from(body.faces, (_, i) => [0, 1].map((end) => vertexOf(body, body.facets[2 * i + end])));
  addInterior(out, body, number, outline, 2, 0);
  if (!ribbons) return;
  outline.forEach(([p, q], i) => {
    const scale = RIBBON / (Math.hypot(q[0] - p[0], q[1] - p[1]) || 1);
    const [dx, dy] = [scale * (p[1] - q[1]), scale * (q[0] - p[0])];
    const [a, b] = [p, q].map(([x, y, , ...values]) => out.addVertex([x, y, 1e-3, ...values]));
    const [c, d] = [q, p].map(([x, y, , ...values]) => out.addVertex([x + dx, y + dy, 1e-3, ...values]));
    out.add(a, b, c, number, body.faces[i]);
    out.add(a, c, d, number, body.faces[i]);
  });
}

function keptCreases(body, cut, withCells) {
  const kept = [];
  const point = (i) => [...body.creases.subarray(3 * i, 3 * i + 3), ...body.fields.map((f) => f.onCreases[i])];
  for (let i = 0; i < body.creases.length / 3 - (withCells ? 0 : 2 * body.nCellLines); i += 2) {
    const ends = [point(i), point(i + 1)];
    const [first, second] = ends.map((p) => (cut ? cut.side * (p[cut.axis] - cut.position) : -1));
    if (first > 0 && second > 0) continue;
    if (first > 0 || second > 0) {
      const share = first / (first - second);
      ends[first > 0 ? 0 : 1] = ends[0].map((x, axis) => x + share * (ends[1][axis] - x));
    }
    kept.push(ends);
  }
  return kept;
}

// Where a point is drawn, with its displacement magnified by `factor`.
function moved({ motion, dim }, factor, point) {
  const shift = (axis) => (motion && axis < dim ? factor * motion.reach * point[3 + motion.first + axis] : 0);
  return [0, 1, 2].map((axis) => point[axis] + shift(axis));
}

function visibleParts(scene, { hidden, cut, colouring, factor, withCells }) {
  const triangles = new Triangles(scene.fields.length);
  const lines = [];
  scene.bodies.forEach((body, number) => {
    if (hidden.has(number)) return;
    lines.push(keptCreases(body, cut, withCells));
    if (scene.dim === 2) return addFlatBody(triangles, body, number, Boolean(colouring.ofFace));
    const outline = addSurface(triangles, body, number, cut);
    if (outline.length) addInterior(triangles, body, number, outline, cut.axis, cut.position);
    lines.push(outline);
  });
  if (factor) {
    const points = triangles.columns[0].map((_, i) => moved(scene, factor, triangles.point(i)));
    triangles.axes = [0, 1, 2].map((axis) => points.map((point) => point[axis]));
  }
  return { triangles, lines: lines.flat().map((ends) => ends.map((point) => moved(scene, factor, point))) };
}
