// What the jobs `block_form` and `diagram_form` give, as editor/forms/ makes it.

/** One key of a block or of the diagram. */
export interface Field {
  key: string;
  /** A "stray" is a key that the type does not have. A "bulky" value is too long for a field. */
  control: "text" | "prose" | "sum" | "choice" | "check" | "stray" | "bulky";
  section: "head" | "settings" | "ports" | "more";
  /** As it is spelt in the file, or "" if it is not there. A choice is spelt as in `choices`, if it is one. */
  text: string;
  default: string;
  choices: string[];
  is_required: boolean;
  /** With names between backquotes. */
  help: string;
  /** What an expression comes to, or "". */
  value: string;
  has_numbers: boolean;
  line: number | null;
  /** Phrases, the surest first, by which a finding's cause is known to concern this field. */
  clues: string[];
}

export interface Form {
  fields: Field[];
  /** The file that defines this level, if it is another. The form is then only to be read. */
  file: string | null;
  /** What a sum can read. */
  signals: string[];
  /** In paragraphs, of which the first is the equation. */
  about: string[];
}

export interface BlockForm extends Form {
  /** A name may also be that of an input, or of nothing. */
  kind: "block" | "subsystem" | "input" | "absent";
}

export interface DiagramForm extends Form {
  /** Whether the check of the whole diagram finds nothing. */
  is_sound: boolean;
  /** The loops that the wiring shows, if none is declared: each in words, and the text that declares all. */
  inferred: { words: string[]; declaration: string } | null;
}
