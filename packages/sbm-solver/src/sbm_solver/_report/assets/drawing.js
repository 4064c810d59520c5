// Hands triangles and lines to plotly. It gets no names, since it would read them as markup.

const FIELD_COLOURS = [
  "#3b4cb4", "#357bd0", "#38abd6", "#6fcdb4", "#c4e38a", "#fbdf62", "#f9a441", "#e65a2e", "#b01c2e",
];
const UNSOLVED = "#b4b8bf";
const REACH = 1.05; // The axes run so far, at true scale, so that the camera is in our coordinates.

// The range of the colours over the bodies that are shown, as shares of the whole; and if it is capped.
function shownRange(scene, { hidden, colouring: { field, cap } }) {
  const ranges = scene.bodies.filter((_, number) => !hidden.has(number)).map((body) => body.fields[field].range);
  let [low, high] = [0, 1];
  if (hidden.size && ranges.length) {
    [low, high] = [Math.min(...ranges.map((r) => r[0])), Math.max(...ranges.map((r) => r[1]))];
  }
  const isCapped = cap !== null && low < cap && cap < high;
  return [low, Math.max(isCapped ? cap : high, low + 1e-6), isCapped];
}

const evenScale = (colours) => colours.map((colour, i) => [i / (colours.length - 1), colour]);

function meshTrace(triangles, chosen, colours, isLit) {
  const [x, y, z] = triangles.axes.map((along) => Float32Array.from(along));
  const [i, j, k] = triangles.corners.map((corners) => Uint32Array.from(corners.filter(chosen)));
  const lighting = { ambient: isLit ? 0.78 : 1, diffuse: isLit ? 0.28 : 0, specular: 0, fresnel: 0 };
  return {
    type: "mesh3d", x, y, z, i, j, k, ...colours,
    flatshading: true, showscale: false, hoverinfo: "skip",
    // With its own tolerances, plotly draws small triangles unlit.
    lighting: { ...lighting, facenormalsepsilon: 0, vertexnormalsepsilon: 0 },
    lightposition: { x: 1e4, y: 1e5, z: 0 },
  };
}

function surfaceTraces(scene, state, triangles) {
  const { ofFace, ofBody, cut } = state.colouring;
  if (ofFace || ofBody) {
    const intensity = triangles.faces.map(
      (face, i) => (ofBody ? ofBody[triangles.bodies[i]] : ofFace[face]) ?? cut,
    );
    const colorscale = evenScale(scene.palette);
    const colours = { intensity, intensitymode: "cell", colorscale, cmin: 0, cmax: colorscale.length - 1 };
    return [meshTrace(triangles, () => true, colours, scene.dim === 3)];
  }
  const [values, [a, b, c]] = [triangles.columns[3 + state.colouring.field], triangles.corners];
  const isLost = (i) => Number.isNaN(values[a[i]] + values[b[i]] + values[c[i]]);
  const [cmin, cmax] = shownRange(scene, state);
  const intensity = Float32Array.from(values, (value) => Math.max(cmin, Math.min(value || 0, cmax)));
  const colours = { intensity, colorscale: evenScale(FIELD_COLOURS), cmin, cmax };
  const isInterior = (i) => triangles.faces[i] === INTERIOR;
  // The interior is unlit, so that its colours are just those of the bar.
  return [
    meshTrace(triangles, (_, i) => !isLost(i) && !isInterior(i), colours, true),
    meshTrace(triangles, (_, i) => !isLost(i) && isInterior(i), colours, false),
    meshTrace(triangles, (_, i) => isLost(i), { color: UNSOLVED }, scene.dim === 3),
  ];
}

const ABOVE = 1e-3; // Of the part's radius. A flat part would hide the lines that lie in it.

const [ARROW, HEAD] = [0.25, 0.06]; // Of the part's radius.

// The lines of a mark's arrow, which stays outside the part. That of a moment has two heads.
function arrowLines(scene, factor, { point, direction, isMoment, pushes }) {
  const from = moved(scene, factor, point).map((own, i) => own - pushes * ARROW * direction[i]);
  const [x, y, z] = direction;
  const across = [[0, z, -y], [-z, 0, x], [y, -x, 0]];
  const at = (along, side = [0, 0, 0]) => from.map((own, i) => own + along * direction[i] + 0.4 * HEAD * side[i]);
  const sides = across.flatMap((side) => [side, side.map((own) => -own)]);
  const tips = isMoment ? [ARROW, ARROW - HEAD] : [ARROW];
  return [[from, at(ARROW)], ...tips.flatMap((tip) => sides.map((side) => [at(tip), at(tip - HEAD, side)]))];
}

function lineTrace(lines, line = { color: "#27303c", width: 2 }) {
  const [x, y, z] = [0, 1, 2].map((axis) => lines.flatMap(([p, q]) => [p[axis], q[axis], null]));
  return { type: "scatter3d", mode: "lines", x, y, z, line, hoverinfo: "skip" };
}

function draw(plot, scene, state, { triangles, lines }, { camera, size: [width, height] }) {
  const arrows = scene.marks.filter((mark) => mark.direction && state.withMarks);
  const farthest = Math.max(1, ...arrows.map(({ point }) => Math.hypot(...point.slice(0, 3)) + ARROW));
  const reach = REACH * (farthest + state.factor * (scene.motion?.reach ?? 0));
  const axis = () => ({ visible: false, showspikes: false, range: [-reach, reach] });
  const layout = {
    width, height,
    margin: { l: 0, r: 0, t: 0, b: 0 },
    showlegend: false,
    scene: {
      xaxis: axis(), yaxis: axis(), zaxis: axis(), camera,
      aspectmode: "manual",
      aspectratio: { x: 2 * reach, y: 2 * reach, z: 2 * reach },
      dragmode: "orbit", // It leaves the camera's up as it is given. The pointer never reaches plotly.
      hovermode: false,
    },
  };
  const surfaces = surfaceTraces(scene, state, triangles).filter((trace) => trace.i.length);
  // A line without length keeps the scene alive while nothing else is shown.
  const edges = lineTrace(lines.length ? lines : [[[0, 0, 0], [0, 0, 0]]]);
  const loads = arrows.map((mark) => lineTrace(arrowLines(scene, state.factor, mark), { color: "#c2187a", width: 5 }));
  if (scene.dim === 2) for (const trace of [edges, ...loads]) trace.z = trace.z.map((z) => (z === null ? z : ABOVE));
  return Plotly.react(plot, [edges, ...surfaces, ...loads], layout, { displayModeBar: false });
}
