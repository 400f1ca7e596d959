import { Command } from "commander";
import { createCleanCommand } from "./clean.js";

/** Set by the bundler. */
declare const VERSION: string;

/** Replaces `program.ts` in the bundled cleaner, where the word `clean` may be left out. */
export function createCleanerProgram(): Command {
  const program = new Command("shuffle-cleaner").version(VERSION).helpOption(false).enablePositionalOptions();
  const clean = createCleanCommand();
  for (const command of [program, clean]) command.exitOverride().configureOutput({ outputError: () => undefined });
  return program.addCommand(clean, { isDefault: true });
}
