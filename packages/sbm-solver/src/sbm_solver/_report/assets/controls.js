// The panel beside the view, and the labels over it. Names enter the page only as `textContent`.

const N_TICKS = 5;
const MOST_IN_LEGEND = 200;
const MOST_DIMMED = 24;
const [PERIOD, FRAME] = [1600, 20]; // Milliseconds, of a mode that swings.
const MOST_MOVED = 10; // Of the part's radius, however large a factor is typed.
const OFF_THE_FACE = 1e-6; // A cut exactly on a face shows the material behind it.

function element(tag, text = "", ...children) {
  const made = document.createElement(tag);
  made.textContent = text;
  made.append(...children);
  return made;
}

// Buttons of which one is pressed, at first the first. Returns a way to show another as pressed.
function offer(holder, names, choose) {
  const buttons = names.map((name) => element("button", name));
  const press = (chosen) => buttons.forEach((b, i) => b.setAttribute("aria-pressed", i === chosen));
  buttons.forEach((button, index) => {
    button.onclick = () => {
      press(index);
      choose(index);
    };
  });
  press(0);
  holder.replaceChildren(...buttons);
  return press;
}

class View {
  constructor(scene) {
    this.scene = scene;
    this.plot = byId("plot");
    this.state = { hidden: new Set(), cut: null, factor: 0, withCells: false, withMarks: true };
    this.show(scene.views[0]);
    this.orbit = new Orbit(scene, byId("stage"), () => this.turn());
    if (scene.views.length) this.offerViews();
    if (scene.times.length) this.offerTimes();
    this.offerCuts();
    this.offerBodies();
    byId("show-marks").onchange = ({ target }) => {
      [this.state.withMarks, byId("marks").hidden] = [target.checked, !target.checked];
      this.update();
    };
    byId("celling").hidden = !scene.bodies.some((body) => body.nCellLines);
    byId("show-cells").onchange = ({ target }) => {
      this.state.withCells = target.checked;
      this.update();
    };
    byId("reset").onclick = () => {
      this.orbit.reset();
      this.turn();
    };
    new ResizeObserver(() => this.orbit.refit() && this.update()).observe(byId("stage"));
    addEventListener("beforeprint", () => this.prepareForPrint());
    byId("stage").onpointermove = byId("stage").onpointerup = (event) => this.read(event);
    byId("stage").onpointerleave = (event) => (byId("reading").hidden ||= event.pointerType !== "touch");
    if (scene.dim === 2) byId("hint").textContent = "Drag to move, scroll to zoom, point to read.";
  }

  get lens() {
    return this.orbit.lens;
  }

  // Takes the fields of a load case or of a mode, if the scene has several.
  show(view) {
    const { scene } = this;
    this.shown = view;
    Object.assign(scene, view?.scene);
    view?.bodies.forEach((own, number) => Object.assign(scene.bodies[number], own));
    this.offerColours();
    [this.state.factor, byId("deforming").hidden, byId("caption").textContent] = [0, true, view?.name ?? ""];
    if (scene.motion) this.offerDeformation();
    if (view) this.update();
    this.marks = scene.marks.map(({ text }) => element("div", text));
    byId("marks").replaceChildren(...this.marks);
    byId("marking").hidden = !this.marks.length;
    byId("swinging").hidden = !view?.isMode;
  }

  offerViews() {
    const { views } = this.scene;
    byId("views").append(...views.map(({ name }) => element("option", name)));
    byId("views").onchange = ({ target }) => this.show(views[target.selectedIndex]);
    byId("swing").checked = !matchMedia("(prefers-reduced-motion: reduce)").matches;
    byId("swing").onchange = () => this.update();
    byId("viewing").hidden = false;
  }

  // Draws the next picture of a mode. It waits as long as the last one took, so that the page responds.
  swing(took) {
    if (!(this.shown?.isMode && byId("swing").checked && this.state.factor)) return;
    this.phase = (this.phase ?? 0) + Math.min((2 * took + FRAME) / PERIOD, 1 / 8);
    this.timer = setTimeout(() => this.redraw(Math.cos(2 * Math.PI * this.phase)).catch(fail), took + FRAME);
  }

  offerColours() {
    const { colourings } = this.scene;
    const chosen = Math.max(colourings.findIndex(({ name }) => name === this.state.colouring?.name), 0);
    this.state.colouring = colourings[chosen];
    byId("bar").style.background = `linear-gradient(to top, ${FIELD_COLOURS})`;
    offer(byId("colourings"), colourings.map(({ name }) => name), (index) => {
      this.state.colouring = colourings[index];
      this.update();
    })(chosen);
  }

  offerDeformation() {
    const { state, scene: { motion } } = this;
    const number = byId("factor");
    let chosen = motion.factor;
    const magnify = (factor) => {
      const text = factor.toLocaleString("en", { maximumSignificantDigits: 6 });
      [state.factor, number.value] = [factor, chosen];
      const words = this.shown?.isMode ? [] : [factor ? `Deformation \u00d7 ${text}` : "Undeformed"];
      byId("caption").textContent = [this.shown?.name ?? [], words].flat().join(". ");
      press(factor ? 0 : 1);
      this.update();
    };
    const press = offer(byId("shapes"), ["Deformed", "Undeformed"], (index) => magnify(index ? 0 : chosen));
    number.onchange = () => {
      const typed = number.valueAsNumber;
      if (typed > 0) chosen = Math.min(typed, Math.max(MOST_MOVED / motion.reach, 1));
      magnify(typed === 0 ? 0 : chosen);
    };
    byId("deforming").hidden = false;
    magnify(chosen);
  }

  // The first colouring shows one of the fields, which are the same at several times.
  offerTimes() {
    const [{ times, colourings: [colouring] }, slider] = [this.scene, byId("frame")];
    slider.value = slider.max = times.length - 1;
    slider.oninput = () => {
      colouring.field = slider.valueAsNumber;
      byId("caption").textContent = `t = ${times[colouring.field]} s`;
      this.update();
    };
    byId("timing").hidden = false;
    slider.oninput();
  }

  offerCuts() {
    const { scene, state } = this;
    const [slider, number] = [byId("slider"), byId("position")];
    const ends = () => scene.box.map((corner) => corner[state.cut.axis]);
    const move = (position) => {
      const [lower, upper] = ends();
      state.cut.position = Math.max(lower, Math.min(position, upper));
      slider.value = (slider.max * (state.cut.position - lower)) / (upper - lower);
      number.value = coordinate(scene, state.cut.axis, state.cut.position);
      this.update();
    };
    byId("cutting").hidden = scene.dim === 2;
    byId("unit").textContent = scene.unit;
    offer(byId("axes"), ["none", "x", "y", "z"], (index) => {
      const axis = index - 1;
      byId("plane").disabled = index === 0;
      state.cut = index ? { axis, side: this.lens.ahead[axis] > 0 ? -1 : 1 } : null;
      return index ? move(0) : this.update();
    });
    slider.oninput = () => move(ends()[0] + ((ends()[1] - ends()[0]) * slider.value) / slider.max);
    number.onchange = () => {
      const position = (number.valueAsNumber - scene.center[state.cut.axis]) / scene.radius;
      move(Number.isNaN(position) ? state.cut.position : position);
    };
    byId("flip").onclick = () => {
      state.cut.side *= -1;
      this.update();
    };
  }

  offerBodies() {
    byId("hiding").hidden = this.scene.bodies.length < 2;
    this.scene.bodies.forEach(({ name }, number) => {
      const box = Object.assign(element("input"), { type: "checkbox", checked: true });
      box.onchange = () => {
        this.state.hidden[box.checked ? "delete" : "add"](number);
        this.update();
      };
      byId("bodies").append(element("li", "", element("label", "", box, element("span", name))));
    });
  }

  // Draws soon, and only once however many changes come before that.
  update() {
    byId("view").dataset.state = "drawing";
    clearTimeout(this.timer);
    this.timer = setTimeout(() => this.redraw().catch(fail));
  }

  async redraw(amplitude = 1) {
    const [{ scene, state, plot, timer }, start] = [this, performance.now()];
    const cut = state.cut && { ...state.cut, position: state.cut.position - state.cut.side * OFF_THE_FACE };
    this.showKey(); // It may change the size of the stage.
    this.orbit.refit();
    this.parts = visibleParts(scene, { ...state, cut, factor: amplitude * state.factor });
    await draw(plot, scene, state, this.parts, this.orbit);
    if (plot.querySelector(".no-webgl")) throw new Error("WebGL is not available");
    this.placeLabels();
    byId("status").hidden = byId("reading").hidden = true;
    if (timer !== this.timer) return; // Another change has come since.
    byId("view").dataset.state = "drawn";
    this.swing(performance.now() - start);
  }

  showKey() {
    const { legend, field } = this.state.colouring;
    byId("scale").hidden = Boolean(legend);
    byId("capping").hidden = true;
    const entries = (legend ?? []).slice(0, MOST_IN_LEGEND).map(([text, colour]) => {
      const swatch = element("i");
      swatch.style.background = colour;
      return element("li", "", swatch, element("span", text));
    });
    byId("legend").replaceChildren(...entries);
    if (legend) return;
    const { low, span, unit } = this.scene.fields[field];
    const [least, most, isCapped] = shownRange(this.scene, this.state);
    const [from, to] = [least, most].map((share) => low + span * share);
    const ticks = Array.from({ length: N_TICKS }, (_, i) => from + ((to - from) * i) / (N_TICKS - 1));
    const texts = ticks.map((tick) => `${rounded(tick, to - from)} ${unit}`.trim());
    if (isCapped) texts.push(`${texts.pop()} and more`);
    byId("ticks").replaceChildren(...texts.map((text) => element("span", text)));
    byId("capping").hidden = !isCapped;
  }

  placeLabels() {
    const { lens, state: { cut, factor, hidden } } = this;
    const taken = [];
    this.printed = [];
    this.scene.marks.forEach(({ point, bodies, isOfResult }, index) => {
      const [pixel, mark] = [lens.pixel(moved(this.scene, factor, point)), this.marks[index]];
      mark.hidden = !pixel || Boolean(cut && cut.side * (point[cut.axis] - cut.position) > 1e-3);
      mark.hidden ||= bodies.every((body) => hidden.has(body));
      mark.hidden ||= isOfResult && this.scene.colourings[0].field < this.scene.times.length - 1;
      if (mark.hidden) return;
      mark.className = "mark";
      const { isBefore, isBelow } = placeBeside(pixel, mark.offsetWidth, mark.offsetHeight, lens.width, taken);
      mark.classList.toggle("before", isBefore);
      mark.classList.toggle("below", isBelow);
      Object.assign(mark.style, { left: `${pixel[0]}px`, top: `${pixel[1]}px` });
      this.printed.push({ mark, share: [pixel[0] / lens.width, pixel[1] / lens.height] });
    });
    clearTimeout(this.dimming);
    this.dimming = setTimeout(() => this.dimBuriedMarks(), 150);
    const [path, ...letters] = byId("triad").children;
    const tips = this.scene.center.map((_, axis) => [lens.right[axis], -lens.up[axis]]);
    path.setAttribute("d", tips.map(([x, y]) => `M0 0L${24 * x} ${24 * y}`).join(""));
    letters.forEach((letter, axis) => {
      const [x, y] = tips[axis] ?? [9, 9]; // Out of sight in 2D.
      letter.setAttribute("transform", `translate(${33 * x} ${33 * y})`);
    });
  }

  prepareForPrint() {
    const drawn = this.plot.querySelector("canvas");
    if (drawn && this.printed) copyForPrint(byId("picture"), drawn, byId("marks").hidden ? [] : this.printed);
    byId("left-out").textContent = leftOut(this.scene, this.state);
  }

  // Each mark costs a pass over the triangles, so this waits until the camera rests.
  dimBuriedMarks() {
    const { lens, parts } = this;
    this.scene.marks.slice(0, MOST_DIMMED).forEach((mark, index) => {
      const point = moved(this.scene, this.state.factor, mark.point);
      const pixel = lens.pixel(point);
      const hit = parts && pixel && lens.hit(parts.triangles, ...pixel);
      const isBuried = hit && hit.depth < dot(minus(point, lens.eye), lens.ahead) - 0.01;
      this.marks[index].style.opacity = isBuried ? 0.65 : 1;
    });
  }

  // Follows the camera, at most once a frame.
  turn() {
    byId("reading").hidden = true;
    cancelAnimationFrame(this.frame);
    this.frame = requestAnimationFrame(() => {
      if (this.parts) Plotly.relayout(this.plot, { "scene.camera": this.orbit.camera });
      this.placeLabels();
    });
  }

  read(event) {
    const [label, frame] = [byId("reading"), this.plot.getBoundingClientRect()];
    const [x, y] = this.orbit.pixelOf(event);
    const hit = !event.buttons && this.parts && this.lens.hit(this.parts.triangles, x, y);
    label.hidden = !hit;
    if (!hit) return;
    label.replaceChildren(...readingOf(this.scene, hit).flat().map((text) => element("span", text)));
    const beside = (at, size, room) => `${Math.max(0, at + size + 20 < room ? at + 16 : at - size - 12)}px`;
    label.style.left = beside(x, label.offsetWidth, frame.width);
    label.style.top = beside(y, label.offsetHeight, frame.height);
  }
}

function fail(error) {
  byId("status").textContent = `The view cannot be drawn: ${error.message}. Try a current browser with WebGL.`;
  byId("status").hidden = false;
  byId("view").dataset.state = "failed";
  console.error(error);
}

let view;
Promise.all([loadScene(), loadPlotly()])
  .then(([scene]) => {
    view = new View(scene);
    view.update();
    return drawCurves(scene);
  })
  .catch(fail);
