/** Fails if a file in `src/` imports what its folder may not. */

import { readdirSync, readFileSync } from "node:fs";
import { importProblems } from "./imports.js";

const problems = readdirSync("src", { recursive: true, encoding: "utf8" })
  .filter((file) => file.endsWith(".ts"))
  .flatMap((file) => importProblems(file, readFileSync(`src/${file}`, "utf8")));

if (problems.length > 0) {
  process.stderr.write(`${problems.join("\n")}\nThe table in test/lint/imports.ts says what each folder may import.\n`);
  process.exitCode = 1;
}
