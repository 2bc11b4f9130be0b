// What the job `palette` gives, as forms/palette.py makes it.

/** Something that can be added to the diagram. */
export interface Item {
  type: string;
  /** Its equation, with names between backquotes. */
  summary: string;
  role: string;
  /** Its family, keys and ports, for the search. */
  words: string[];
  /** The rest of its documentation, for the search. */
  help: string;
  /** The corners of a line within the square from -1 to 1, with y upwards. */
  icon: [number, number][];
  /** A few characters that stand for it, if it has no icon. */
  symbol: string;
  is_round: boolean;
  /** It has no input, and so cannot be put into a wire. */
  is_source: boolean;
}

export interface Group {
  title: string;
  items: Item[];
}

export interface Palette {
  groups: Group[];
  /** Why some plug-in or type is not on offer. */
  faults: string[];
}
