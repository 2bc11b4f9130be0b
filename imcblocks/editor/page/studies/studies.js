// What the buttons at the right of the toolbar do.

import "./ranking.js";
import "./exports.js";
