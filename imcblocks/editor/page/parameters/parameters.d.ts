// What the job `parameters` gives for each.

/** A parameter, or one element of a list. */
export interface Quantity {
  /** As it is typed in the file. */
  spelling: string;
  /** Null unless it is a plain number, which a slider can move. */
  number: number | null;
  /** It must be a whole number. */
  isCount: boolean;
  /** What an expression comes to. */
  value: string;
  /** Whether it holds numbers that could be made parameters. */
  hasNumbers: boolean;
}

export interface Parameter extends Quantity {
  name: string;
  /** The elements of a list. */
  items: Quantity[];
  /** Its value depends on other parameters. */
  follows: boolean;
  fault: string;
  note: string;
}

/** Where a quantity is written. */
export interface Address {
  level: string[];
  name: string;
  /** From 0. */
  item?: number;
}
