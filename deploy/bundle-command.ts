/** Replaces the compiler's `dist/cli/main.js` with a bundle, which starts faster. */

import { bundleCommand } from "./bundle.js";

await bundleCommand("dist/cli");
