// What the job `run` gives. Its arrays come as base64, and `Numbers` is then a string.

import type { MetricRow } from "../core/store.js";

/** The times rise, and a jump has a point on either side. */
export interface Line<Numbers = Float64Array> {
  t: Numbers;
  y: Numbers;
}

export interface Curve<Numbers = Float64Array> {
  label: string;
  colour: string;
  style: "solid" | "dash" | "longdash" | "dot" | "dashdot";
  width: number;
  opacity: number;
  /** Whether it is in the legend. Most elements of a wide vector are not. */
  listed: boolean;
  /** One, except for a pair of limits. */
  lines: Line<Numbers>[];
}

export interface Panel<Numbers = Float64Array> {
  label: string;
  curves: Curve<Numbers>[];
  /** From, to and colour: the times spent at a limit. */
  bands: [number, number, string][];
  /** The axis need not go beyond this, though a demand that winds up may. */
  range: Range | null;
}

export type Range = [number, number];

export interface Run<Numbers = Float64Array> {
  fingerprint: string | null;
  until: number;
  /** The file gives no length, so one was chosen. */
  isAssumed: boolean;
  panels: Panel<Numbers>[];
  /** A curve has more detail than was sent, so zooming in needs another run. */
  isThinned: boolean;
  /** A curve grows exponentially to its `peak`, so that the run is worth showing only up to `time`. */
  runaway: { label: string; time: number; peak: number } | null;
  /** Why each of these signals cannot be plotted. */
  dropped: Record<string, string>;
  loops: { title: string; rows: Omit<MetricRow, "pinned">[] }[];
  warnings: string[];
  /** Why the curves end early, if they do. */
  failure: string;
  /** The text of each parameter, and a digest of each block. */
  written: Record<"parameters" | "others", Record<string, string>>;
}
