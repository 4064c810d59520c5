// From pixels to points of the part, and back. plotly's own picking finds only the nearest vertex.

const HALF_HEIGHT = Math.tan(Math.PI / 8); // plotly's field of view, at unit distance.

const dot = (a, b) => a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
const minus = (a, b) => a.map((x, axis) => x - b[axis]);
const unit = (a) => a.map((x) => x / Math.hypot(...a));
const cross = (a, b) => [1, 2, 0].map((i) => a[i] * b[(i + 1) % 3] - a[(i + 1) % 3] * b[i]);

class Lens {
  constructor(camera, width, height) {
    const [eye, center, up] = [camera.eye, camera.center, camera.up].map(({ x, y, z }) => [x, y, z]);
    const ahead = unit(minus(center, eye));
    const right = unit(cross(ahead, up));
    Object.assign(this, { eye, ahead, right, up: cross(right, ahead), width, height });
    this.focus = height / 2 / HALF_HEIGHT;
  }

  // The pixel of a point, or null if that is behind the eye.
  pixel(point) {
    const offset = minus(point, this.eye);
    const scale = this.focus / dot(offset, this.ahead);
    if (scale <= 0) return null;
    return [
      this.width / 2 + scale * dot(offset, this.right),
      this.height / 2 - scale * dot(offset, this.up),
    ];
  }

  // The nearest of the triangles under a pixel, with the point at rest and the values there; or null.
  hit(triangles, x, y) {
    const [dx, dy] = [(x - this.width / 2) / this.focus, (this.height / 2 - y) / this.focus];
    // In these sheared coordinates the ray is the third axis.
    const [s, t, depths] = [
      this.right.map((r, axis) => r - dx * this.ahead[axis]),
      this.up.map((r, axis) => r - dy * this.ahead[axis]),
      this.ahead,
    ].map((row) => {
      const [xs, ys, zs] = triangles.axes;
      const [along, origin] = [new Float64Array(xs.length), dot(row, this.eye)];
      for (let i = 0; i < xs.length; i++) {
        along[i] = row[0] * xs[i] + row[1] * ys[i] + row[2] * zs[i] - origin;
      }
      return along;
    });
    const [first, second, third] = triangles.corners;
    let best = null;
    for (let i = 0; i < first.length; i++) {
      const a = first[i], b = second[i], c = third[i];
      const wa = s[b] * t[c] - s[c] * t[b];
      const wb = s[c] * t[a] - s[a] * t[c];
      const wc = s[a] * t[b] - s[b] * t[a];
      if (wa * wb < 0 || wb * wc < 0 || wc * wa < 0) continue;
      const blend = (along) => (wa * along[a] + wb * along[b] + wc * along[c]) / (wa + wb + wc);
      const depth = blend(depths);
      if (!(depth > 0 && depth < (best?.depth ?? Infinity))) continue;
      best = { depth, point: triangles.columns.map(blend), body: triangles.bodies[i], face: triangles.faces[i] };
    }
    return best;
  }
}

// A corner of a pixel at which a label stays within `room` and, if it can, clear of those `taken`.
// The label and the pixel are added to them.
function placeBeside([x, y], width, height, room, taken) {
  const corners = [false, true].flatMap((isBefore) =>
    [false, true].map((isBelow) => {
      const start = isBefore ? x - width - height / 4 : x + height / 4;
      return { isBefore, isBelow, start, end: start + width, middle: y + (isBelow ? height : -height) };
    }),
  );
  const meets = (a, b) => a.start < b.end && b.start < a.end && Math.abs(a.middle - b.middle) < 0.9 * height;
  const fitting = corners.filter(({ start, end }) => start >= 0 && end <= room);
  const chosen = fitting.find((one) => !taken.some((other) => meets(one, other))) ?? fitting[0] ?? corners[0];
  taken.push(chosen, { start: x - height / 4, end: x + height / 4, middle: y });
  return chosen;
}

// With the digits that tell apart ten thousand steps of `span`.
function rounded(value, span) {
  const decimals = span > 0 ? 4 - Math.ceil(Math.log10(span)) : 6;
  const digits = Math.floor(Math.log10(Math.abs(value))) + 1 + decimals;
  return digits < 1 ? "0" : String(Number(value.toPrecision(Math.min(digits, 15))));
}

const coordinate = (scene, axis, x) => rounded(scene.center[axis] + scene.radius * x, scene.radius);

// What to say about a hit, as pairs of a label and a text.
function readingOf(scene, hit) {
  const body = scene.bodies[hit.body];
  const point = hit.face === INTERIOR || scene.dim === 2 ? interiorPoint(body, hit.point) : hit.point;
  const first = scene.motion?.first ?? scene.fields.length;
  const numbers = scene.fields.map(({ low, span }, i) => {
    const { range } = body.fields[i];
    const detail = i < first ? span * Math.max(range[1] - range[0], 1e-2) : span;
    return Number.isNaN(point[3 + i]) ? "not solved here" : rounded(low + span * point[3 + i], detail);
  });
  let lines = scene.fields.slice(0, first).map(({ name, unit }, i) => [name, `${numbers[i]} ${unit}`.trim()]);
  if (scene.times.length) lines = [lines[scene.colourings[0].field]];
  if (scene.motion) lines.push(["moved by", `(${numbers.slice(first).join(", ")}) ${scene.fields[first].unit}`.trim()]);
  const place = scene.center.map((_, axis) => coordinate(scene, axis, hit.point[axis]));
  const at = ["at", `(${place.join(", ")}) ${scene.unit}`.trim()];
  return [...lines, ...(scene.faces[hit.face] ?? []), ...body.lines, at];
}
