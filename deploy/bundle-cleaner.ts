/** Builds the cleaner as one file that needs only Node: `tsx deploy/bundle-cleaner.ts [OUTFILE]`. */

import { bundle } from "./bundle.js";

await bundle("shuffle-cleaner", process.argv[2] ?? "dist/shuffle-cleaner.mjs");
