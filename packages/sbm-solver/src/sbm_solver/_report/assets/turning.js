// The camera, and the gestures that move it. plotly's own spins wildly when frames come slowly,
// as they do without a graphics card.

const NEAREST = 0.03; // Of the part's radius. plotly clips what is nearer than 0.01.
const FURTHEST = 30;
const SMALLEST = 10; // Pixels. plotly takes no smaller size.
const STEEPEST = 1.57;

class Orbit {
  constructor(scene, stage, onMove) {
    Object.assign(this, { scene, stage, isFlat: scene.dim === 2, pointers: new Map() });
    this.reset();
    stage.oncontextmenu = (event) => event.preventDefault();
    stage.onpointerdown = (event) => {
      stage.setPointerCapture(event.pointerId);
      this.pointers.set(event.pointerId, this.pixelOf(event));
    };
    stage.onlostpointercapture = (event) => this.pointers.delete(event.pointerId);
    stage.addEventListener("pointermove", (event) => {
      if (!this.pointers.has(event.pointerId)) return;
      this.drag(event);
      onMove();
    });
    const wheel = (event) => {
      event.preventDefault();
      const pixels = event.deltaY * (event.deltaMode ? 30 : 1);
      this.zoom(Math.exp(Math.max(-1, Math.min(pixels / 600, 1))), this.pixelOf(event));
      onMove();
    };
    stage.addEventListener("wheel", wheel, { passive: false });
  }

  get toEye() {
    const level = Math.cos(this.elevation);
    if (this.isFlat) return [0, 0, 1];
    return [level * Math.cos(this.azimuth), level * Math.sin(this.azimuth), Math.sin(this.elevation)];
  }

  // As plotly takes it.
  get camera() {
    const named = ([x, y, z]) => ({ x, y, z });
    return {
      eye: named(this.toEye.map((x, axis) => this.center[axis] + this.distance * x)),
      center: named(this.center),
      up: named(this.isFlat ? [0, 1, 0] : [0, 0, 1]),
    };
  }

  get lens() {
    return new Lens(this.camera, ...this.size);
  }

  get room() {
    return [this.stage.clientWidth, this.stage.clientHeight].map((length) => Math.max(length, SMALLEST));
  }

  pixelOf({ clientX, clientY }) {
    const { left, top } = this.stage.getBoundingClientRect();
    return [clientX - left, clientY - top];
  }

  reset() {
    Object.assign(this, { azimuth: -Math.PI / 4, elevation: 0.5, distance: 1, center: [0, 0, 0], size: this.room });
    this.distance = this.fitting();
  }

  // Follows a change of the stage's size, and keeps the user's zoom. Returns whether there was one.
  refit() {
    if (this.room.every((length, axis) => length === this.size[axis])) return false;
    const zoom = this.distance / this.fitting();
    this.size = this.room;
    this.distance = Math.max(NEAREST, Math.min(zoom * this.fitting(), FURTHEST));
    return true;
  }

  // The distance that leaves a margin around every vertex, at rest and as it is first drawn.
  fitting() {
    const { toEye, lens: { right, up, focus, width, height } } = this;
    let distance = NEAREST;
    for (const body of this.scene.bodies) {
      for (let i = 0; i < body.vertices.length / 3; i++) {
        const rest = vertexOf(body, i);
        for (const point of [rest, moved(this.scene, this.scene.motion?.factor, rest)]) {
          const share = Math.max(Math.abs(dot(point, right)) / width, Math.abs(dot(point, up)) / height);
          distance = Math.max(distance, dot(point, toEye) + 2.3 * focus * share);
        }
      }
    }
    return Math.min(distance, FURTHEST);
  }

  drag(event) {
    const [from, to] = [this.pointers.get(event.pointerId), this.pixelOf(event)];
    const other = [...this.pointers.values()].find((pixel) => pixel !== from);
    const [dx, dy] = minus(to, from);
    this.pointers.set(event.pointerId, to);
    if (other) {
      this.zoom(Math.hypot(...minus(from, other), 1) / Math.hypot(...minus(to, other), 1), other);
    } else if (this.isFlat || event.buttons !== 1 || event.shiftKey) {
      this.shift(dx, dy);
    } else {
      const turn = Math.PI / this.stage.clientHeight;
      this.azimuth -= turn * dx;
      this.elevation = Math.max(-STEEPEST, Math.min(this.elevation + turn * dy, STEEPEST));
    }
  }

  // Moves the part by so many pixels.
  shift(dx, dy) {
    const { right, up, focus } = this.lens;
    const scale = this.distance / focus;
    this.center = this.center.map((x, axis) => x + scale * (dy * up[axis] - dx * right[axis]));
  }

  // What is under the pixel stays there.
  zoom(factor, [x, y]) {
    const [dx, dy] = [x - this.stage.clientWidth / 2, y - this.stage.clientHeight / 2];
    this.shift(-dx, -dy);
    this.distance = Math.max(NEAREST, Math.min(this.distance * factor, FURTHEST));
    this.shift(dx, dy);
  }
}
