// What the jobs `rank` and `adoptions` answer, as studies/ranking.py and studies/adoption.py make it.

import type { Verdict } from "../figures/answers.js";

/** No controller was selected, and these would do. */
export interface Choices {
  choices: string[];
}

export interface Row {
  name: string;
  cells: string[];
  stability: Verdict;
  /** What its adoption would cost: a parameter's hold, the link to a file, or a comment. */
  cautions: string[];
}

/** For each row, the text of the file with that row adopted, or else why it cannot be written. */
export type Adoptions = Record<string, { text?: string; obstacle?: string }>;

export interface Ranking {
  controllers: string[];
  /** That of the file, when it was ranked. */
  text: string;
  asDrawn: string | null;
  headings: { label: string; help: string }[];
  rows: Row[];
  /** The least IAE of any input within the limits. */
  bound: string | null;
  skipped: { name: string; reason: string }[];
  notes: string[];
  adoptions: Adoptions;
}
