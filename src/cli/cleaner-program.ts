import { Command } from "commander";
import { createCleanCommand } from "./clean.js";

/** Set by the bundler. */
declare const VERSION: string;

/**
 * The bundler puts this file in the place of `program.ts`, so the function must have the same name in both.
 * In the bundled cleaner, the word `clean` may be left out.
 */
export function createProgram(): Command {
  const program = new Command("shuffle-cleaner").version(VERSION).helpOption(false).enablePositionalOptions();
  const clean = createCleanCommand();
  for (const command of [program, clean]) command.exitOverride().configureOutput({ outputError: () => undefined });
  return program.addCommand(clean, { isDefault: true });
}
