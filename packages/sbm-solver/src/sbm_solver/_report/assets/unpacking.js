// Reads the scene and plotly.js out of the page. `page.py` packs them.

const byId = (id) => document.getElementById(id);
const ARRAY_TYPES = { float32: Float32Array, uint32: Uint32Array, uint16: Uint16Array };

async function inflated(id) {
  const text = atob(byId(id).textContent);
  const bytes = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"));
  return new Uint8Array(await new Response(stream).arrayBuffer());
}

async function loadPlotly() {
  const script = document.createElement("script");
  script.textContent = new TextDecoder().decode(await inflated("plotly-data"));
  document.head.append(script);
}

async function loadScene() {
  const stored = await inflated("array-data");
  return JSON.parse(byId("scene-data").textContent, (key, value) => {
    if (value?.offset === undefined) return value;
    // An array is stored as the first bytes of all its numbers, then the second, and so on.
    const { type, offset, length } = value;
    const array = new ARRAY_TYPES[type](length);
    const bytes = new Uint8Array(array.buffer);
    const width = array.BYTES_PER_ELEMENT;
    for (let byte = 0; byte < width; byte++) {
      for (let i = 0; i < length; i++) bytes[i * width + byte] = stored[offset + byte * length + i];
    }
    return array;
  });
}
