import { Command } from "commander";
import { cleanCommand } from "./clean.js";

/** Set by the bundler. */
declare const VERSION: string;

/** Stands in for `program.ts` in the single-file cleaner, where the word `clean` may be left out. */
export function createProgram(): Command {
  const program = new Command("shuffle-cleaner").version(VERSION).helpOption(false).enablePositionalOptions();
  const clean = cleanCommand();
  for (const command of [program, clean]) command.exitOverride().configureOutput({ outputError: () => undefined });
  return program.addCommand(clean, { isDefault: true });
}
