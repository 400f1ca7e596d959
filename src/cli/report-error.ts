import { type Command, CommanderError } from "commander";
import { getErrorMessage, OperationError, UsageError } from "../common/errors.js";
import { maskSecrets } from "../descriptor/secrets.js";
import { EXIT_CODE, printError, printJson } from "./output.js";
import { wantsJson } from "./settings.js";

/** Prints the error that ended a command, and sets the exit code. */
export function reportError(program: Command, error: unknown): void {
  if (error instanceof CommanderError && error.exitCode === 0) return;
  const exitCode = error instanceof UsageError || error instanceof CommanderError ? EXIT_CODE.usage : EXIT_CODE.failed;
  const message = describe(error);
  process.exitCode = exitCode;
  printError(message);
  if (wantsJson(program)) printJson({ error: { message, exitCode } });
}

function describe(error: unknown): string {
  if (error instanceof UsageError || error instanceof OperationError) return error.message;
  if (error instanceof CommanderError) {
    if (error.code === "commander.help") return "name one of the commands above";
    // The value of an unknown option may be a secret, as in --password=….
    return error.message.replace(/^error: /, "").replace(/^(unknown option '[^=]*)=.*'/s, "$1'");
  }
  if (error instanceof Error && process.env.NODE_DEBUG?.includes("shuffle-operator")) return String(error.stack);
  return `unexpected failure: ${maskSecrets(getErrorMessage(error))}; set NODE_DEBUG=shuffle-operator to see where`;
}
