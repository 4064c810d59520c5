// The results over time, or over a parameter. The names come escaped for Plotly.

const CURVE_HEIGHT = 300;

async function drawCurves(scene) {
  for (const { unit, along, times, curves, isLogarithmic } of scene.charts) {
    const holder = byId("curves").appendChild(document.createElement("div"));
    const mode = times.length > 40 ? "lines" : "lines+markers";
    const traces = curves.map(({ name, values }) => ({ name, mode, x: times, y: values }));
    const layout = {
      height: CURVE_HEIGHT,
      margin: { l: 56, r: 8, t: 8, b: 44 },
      colorway: scene.palette,
      showlegend: true,
      font: { family: "system-ui, sans-serif" },
      xaxis: { title: { text: along }, type: isLogarithmic ? "log" : "linear", exponentformat: "e" },
      yaxis: { title: { text: unit } },
    };
    await Plotly.newPlot(holder, traces, layout, { displayModeBar: false, responsive: true });
  }
}
