// The view as a flat picture for paper.

// A WebGL canvas forgets its picture once that is on the screen, and plotly has no option to keep it.
const { getContext } = HTMLCanvasElement.prototype;
HTMLCanvasElement.prototype.getContext = function (kind, options) {
  return getContext.call(this, kind, { ...options, preserveDrawingBuffer: true });
};

const MARK_FONT = 12; // In pixels of the sheet, if the picture is as wide as `PRINTED_WIDTH`.
const PRINTED_WIDTH = 480;

// The box around all that is not background, as [left, top, right, bottom]; or null.
function inkedBox({ data, width, height }) {
  const box = [width, height, 0, 0];
  for (let y = 0, i = 0; y < height; y++) {
    for (let x = 0; x < width; x++, i += 4) {
      if (data[i + 3] < 128 || Math.min(data[i], data[i + 1], data[i + 2]) > 250) continue;
      [box[0], box[1], box[2], box[3]] = [Math.min(box[0], x), Math.min(box[1], y), Math.max(box[2], x + 1), y + 1];
    }
  }
  return box[2] ? box : null;
}

// Copies the part from `drawn` into `picture`, without the margins. Each `mark` is an element, at a
// `share` of the view's width and height.
function copyForPrint(picture, drawn, marks) {
  const { width, height } = drawn;
  const pen = Object.assign(picture, { width, height }).getContext("2d", { willReadFrequently: true });
  pen.drawImage(drawn, 0, 0);
  const [left, top, right, bottom] = inkedBox(pen.getImageData(0, 0, width, height)) ?? [0, 0, width, height];
  const size = (MARK_FONT * Math.max(right - left, bottom - top)) / PRINTED_WIDTH;
  const margin = 2 * size;
  Object.assign(picture, { width: right - left + 2 * margin, height: bottom - top + 2 * margin });
  pen.drawImage(drawn, margin - left, margin - top);
  Object.assign(pen, { font: `${size}px sans-serif`, lineWidth: size / 3, lineJoin: "round" });
  Object.assign(pen, { strokeStyle: "white", fillStyle: "#1d2530", textBaseline: "middle" });
  const taken = [];
  for (const { mark: { textContent: text, style }, share } of marks) {
    pen.globalAlpha = Number(style.opacity || 1);
    const [x, y] = [share[0] * width + margin - left, share[1] * height + margin - top];
    const { start, middle } = placeBeside([x, y], pen.measureText(text).width, 1.3 * size, picture.width, taken);
    pen.beginPath();
    pen.arc(x, y, size / 4, 0, 2 * Math.PI);
    pen.stroke();
    pen.fill();
    for (const paint of ["strokeText", "fillText"]) pen[paint](text, start, middle);
  }
}

// What the controls, which are not printed, have taken out of the picture.
function leftOut(scene, { cut, hidden }) {
  const names = [...hidden].map((number) => scene.bodies[number].name);
  const plane = cut && `${"xyz"[cut.axis]} = ${coordinate(scene, cut.axis, cut.position)} ${scene.unit}`.trim();
  return [plane ? `Cut at ${plane}.` : "", names.length ? `Hidden: ${names.join(", ")}.` : ""].join(" ");
}
