// What the server says of the document's file, and of what else can be opened. Paths are from its folder.

/** As `Document.state` gives it. */
export interface FileState {
  path: string;
  /** What the diagram is an unsaved copy of, in words, or "". */
  origin: string;
  isUntitled: boolean;
  isSaved: boolean;
  hasEdits: boolean;
  canUndo: boolean;
  canRedo: boolean;
  /** The file has changed on disk, and there are unsaved edits. */
  hasConflict: boolean;
  /** Why the file can no longer be read, or "". */
  fault: string;
  /** What had to be assumed of its encoding, or "". */
  guess: string;
  /** Why unsaved edits cannot be kept on disk, or "". */
  journalFault: string;
  /** When the edits that were restored had been made, in seconds since 1970. */
  restored: number | null;
  /** How often a change on disk has been taken up. */
  reloads: number;
  conversion: Conversion | null;
  /** The editor was started without a file, and nothing has been chosen yet. */
  offersChoice: boolean;
}

/** As in storage/models.py. */
export interface Conversion {
  file: string;
  scripts: string[];
  values: Record<string, string>;
  notes: string[];
  faults: string[];
  missing: string[];
}

export interface Summary {
  name: string;
  title: string;
  comment: string;
}

/** As storage/offers.py gives them. */
export interface Offers {
  folder: string;
  /** False if the folder holds too much to be searched to its end. */
  isComplete: boolean;
  unsaved: (Summary & { journal: string; time: number })[];
  files: Summary[];
  models: string[];
  scripts: string[];
  bundled: Summary[];
}
