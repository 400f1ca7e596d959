import { randomUUID } from "node:crypto";
import * as z from "zod";
import { OperationError } from "../common/errors.js";

/** `schema` also reads every earlier version; raise `version` when an earlier operator would misread or drop something. */
export type StateFormat<T> = { readonly version: number; readonly schema: z.ZodType<T>; readonly empty: T };

const Envelope = z.object({ version: z.int().positive(), state: z.unknown() });

export function serialize<T>(state: T, format: StateFormat<T>): string {
  // The id lets a writer that lost its connection tell its own write from an equal one.
  const text = JSON.stringify({ version: format.version, writeId: randomUUID(), state });
  // If a document that cannot be read back were stored, it would stop every later pass.
  const readBack = format.schema.safeParse(JSON.parse(text).state);
  if (!readBack.success)
    throw new Error(`refused to store a state that is invalid at ${firstInvalidPath(readBack.error)}`);
  return `${text}\n`;
}

export function deserialize<T>(text: string, format: StateFormat<T>, name: string): T {
  const envelope = Envelope.safeParse(parseJson(text, name));
  if (!envelope.success) throw corruptStateError(name, "it has no format version and state");
  const { version, state } = envelope.data;
  if (version > format.version) {
    throw new OperationError(
      `${name} has format version ${version}, and this shuffle-operator reads up to ${format.version}; ` +
        "it was left as it is: upgrade shuffle-operator",
    );
  }
  const parsed = format.schema.safeParse(state);
  if (!parsed.success) throw corruptStateError(name, `unexpected value at ${firstInvalidPath(parsed.error)}`);
  return parsed.data;
}

export function corruptStateError(name: string, cause: string): OperationError {
  return new OperationError(
    `${name} is corrupt (${cause}); it was left as it is: restore it from a backup, or move it away to start afresh`,
  );
}

function parseJson(text: string, name: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    // The parser's message quotes the text, which can hold secrets.
    throw corruptStateError(name, "it is not JSON");
  }
}

function firstInvalidPath(error: z.ZodError): string {
  return ["state", ...(error.issues[0]?.path ?? [])].map(String).join(".");
}
