// What the jobs `margins` and `verdict` answer, as studies/figures.py makes it.

export interface Figure {
  label: string;
  value: string;
  help: string;
}

export interface Margins {
  /** The signal at which the loop is cut. */
  at: string;
  isStable: boolean;
  figures: Figure[];
  notes: string[];
}

export interface Loop {
  /** The title that its metrics have. */
  name: string;
  /** Such as "output y, set point r, actuator u". */
  signals: string;
  isDeclared: boolean;
  /** What the wiring does not tell, and the line of the file that would. */
  doubts: string[];
  declaration: string;
  /** It has either these, or the reason for none. */
  margins?: Margins;
  refusal?: string;
}

export interface Verdict {
  verdict: "global" | "local" | "unstable" | "unknown";
  meaning: string;
  reason: string;
}
