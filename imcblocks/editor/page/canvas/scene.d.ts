// What the job `scene {level, trial, hints}` answers: one level of the diagram, ready to paint.
// Lengths are in pixels at a zoom of 1, and y counts downwards. Every place is absolute unless it says otherwise.

import type { Finding, Term } from "../core/store.js";

export type Point = [x: number, y: number];

/** The centre of each part by its id: the `hints` of a job, the answer of `tidy`, and the file's `layout`. */
export type Positions = Record<string, Point>;

/** The place of a finding in `Scene.findings`. */
export type FindingIndex = number;

/** What a wire is added to, as the edit `connect` takes it. */
export interface Socket {
  block: string;
  port: string;
  /** Its place from 0 if the port reads a list, or "new" for one more. */
  item: number | "new" | null;
}

/** One line of text, centred on `at`, in DejaVu Sans or the like. `width` is the room that it was given. */
export interface Text {
  kind: "text";
  at: Point;
  text: string;
  size: number;
  width: number;
  faint: boolean;
  italic: boolean;
}

/** SVG path data, to be moved to `at`. A formula is filled, and an icon or a bracket is stroked. */
export interface Shape {
  kind: "formula" | "stroke";
  at: Point;
  path: string;
  /** What a formula says, in LaTeX. Empty for a stroke. */
  text: string;
}

export interface InputPin extends Socket {
  /** On the part's edge. */
  at: Point;
  /** A unit step from there away from the part. */
  out: Point;
  required: boolean;
  wired: boolean;
  findings: FindingIndex[];
}

export interface OutputPin {
  at: Point;
  out: Point;
  /** By its name at this level, as `connect` takes it. */
  signal: string;
  /** Its full name, for `store.plotted`. For a subsystem's input it is what that reads, or null. */
  plot: string | null;
  wired: boolean;
  findings: FindingIndex[];
}

export interface Part {
  /** A block's main part has the block's name. That of a further part goes on after a slash, as in "u/input". */
  id: string;
  /** The block that it shows or belongs to. Null for an input of the level, and for the end of its wire. */
  block: string | null;
  /**
   * A "bar" joins signals into a vector. An "input" is one of the level's own. An "end" is where an arrow
   * leaves the picture, and "loose" is where a wire starts whose name nothing produces: both are points.
   */
  kind: "box" | "circle" | "bar" | "input" | "end" | "loose";
  /** "plant", "model", "controller", "actuator", "source", "disturbance", "other" and so on. */
  role: string;
  /** For a screen reader, such as "P, plant". */
  title: string;
  /** Its centre, on the grid. */
  at: Point;
  size: [width: number, height: number];
  /** 1 if it faces right, -1 if left, and 0 if its wire leaves upwards or downwards. */
  way: -1 | 0 | 1;
  /** What is written on it, with the names of its ports. These places count from its centre. */
  face: (Text | Shape)[];
  /** Whether it stands out, as a gap does: red and dashed. */
  marked: boolean;
  /** Whether it is a subsystem that can be entered. */
  opens: boolean;
  /** What a wire that is dropped on the part itself is added to, if that is clear: so for every circle. */
  socket: Socket | null;
  inputs: InputPin[];
  /** Only named signals have pins, so the circle before a port has none. */
  outputs: OutputPin[];
  /** A block's main part has all of the block's, also those that one of its pins or wires has. */
  findings: FindingIndex[];
}

export interface Wire {
  /** Stays the same while the wire does. */
  id: string;
  /** The ids of its parts. */
  from: string;
  to: string;
  /**
   * Its corners, from the edge of one part to the tip of its arrow at the other. The wires of one signal lie on
   * each other until they branch.
   */
  points: Point[];
  /** Null for a wire that only joins the parts of one block, or leads to an end. */
  term: Term | null;
  /** What a click plots: a full name or, out of an unnamed circle, a sum of them. Null if there is nothing. */
  plot: string | null;
  /** Whether it carries a vector. */
  thick: boolean;
  /** At a circle: "+", "−", or with a weight "−0.5". */
  sign: Text | null;
  findings: FindingIndex[];
}

/** The name of a signal, or the width of a vector. It moves with the part that it belongs to. */
export interface Label extends Text {
  part: string;
  /** The block that a new name here would rename, if the label is that block's name. */
  names: string | null;
}

export interface Scene {
  /** The distance between the lines of the grid. */
  pitch: number;
  level: {
    title: string;
    /** The file that defines it, by its path from the editor's folder, if that is another. It is read-only then. */
    file: string | null;
    /** How many blocks in the whole diagram have this definition. 1 at the top. */
    instances: number;
  };
  parts: Part[];
  wires: Wire[];
  /** Where wires branch. */
  dots: { at: Point; thick: boolean }[];
  /** The middle of the slash across each vector's wire. */
  slashes: Point[];
  labels: Label[];
  /** Those of the whole diagram, at every level. */
  findings: Finding[];
  /** The findings that no part, pin or wire of this level has. */
  unattached: FindingIndex[];
}
