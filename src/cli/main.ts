#!/usr/bin/env node
import { getErrorCode } from "../common/errors.js";
import { EXIT_CODE, printError } from "./output.js";
import { createProgram } from "./program.js";
import { reportError } from "./report-error.js";

const program = createProgram();

// A closed pipe, such as one to `head`, must not end the process between two writes of a pass.
process.stderr.on("error", () => undefined);
process.stdout.on("error", (error) => {
  if (getErrorCode(error) === "EPIPE") return;
  printError(`cannot write to standard output: ${error.message}`);
  process.exitCode = EXIT_CODE.failed;
});
process.on("uncaughtException", (error) => {
  reportError(program, error);
  process.exit();
});

await program.parseAsync().catch((error: unknown) => reportError(program, error));
