import type { IncomingHttpHeaders } from "node:http";
import * as z from "zod";
import { toDotPath } from "zod/v4/core";
import { OperationError } from "../common/errors.js";
import { printable } from "../common/text.js";
import { checkUrlAdvice, type ServerName } from "./errors.js";

export type JsonResponse = {
  readonly serverName: ServerName;
  /** The configured endpoint that was asked. */
  readonly endpoint: URL;
  /** The URL that answered, after any redirects. */
  readonly url: URL;
  readonly status: number;
  readonly headers: IncomingHttpHeaders;
  readonly text: string;
  /** Absent if the body is not JSON. */
  readonly json: unknown;
};

/** Applies `parse` to a response's JSON. Any part that its schemas refuse fails the whole response. */
export function parseResponse<T>({ serverName, url, json }: JsonResponse, parse: (json: unknown) => T): T {
  try {
    return parse(json);
  } catch (error) {
    throw explainSchemaError(error, serverName, url);
  }
}

/** Turns a schema's refusal of a response into a message for the user. Any other error is returned as it is. */
export function explainSchemaError(error: unknown, serverName: ServerName, url: URL): unknown {
  if (!(error instanceof z.ZodError)) return error;
  const [first] = error.issues.map(({ path, message }) => `${toDotPath(path) || "the body"}: ${message}`);
  return new OperationError(
    `${serverName} at ${url.origin} answered ${url.pathname} with JSON that is not ${serverName}'s ` +
      `(${printable(String(first).slice(0, 300))}); ${checkUrlAdvice(serverName)}`,
  );
}

/** Parses one part of a body that was left unparsed at first. `path` is its place in that body. */
export function parsePart<T>(schema: z.ZodType<T>, part: unknown, path: readonly PropertyKey[]): T {
  const result = schema.safeParse(part);
  if (result.success) return result.data;
  throw new z.ZodError(result.error.issues.map((issue) => ({ ...issue, path: [...path, ...issue.path] })));
}

/** Like `parsePart`, but returns the part itself, since a copy of thousands of agents or tasks is costly. */
export function checkPart<T>(schema: z.ZodType<T, T>, part: unknown, path: readonly PropertyKey[]): T {
  return schema.validate(part) ? part : parsePart(schema, part, path);
}

/** An object with any keys. Unlike `z.record`, it can be checked without being copied. */
export function mapOf<T extends z.ZodType>(value: T) {
  return z.object({}).catchall(value);
}

/** Text such as `1.11.26` or `1.5.0-SNAPSHOT`. */
export const ServerVersion = z
  .string()
  .regex(/^v?\d+\.\d+/, "expected a version")
  .transform((text) => {
    const [, major, minor, patch = 0] = /(\d+)\.(\d+)(?:\.(\d+))?/.exec(text) ?? [];
    return { major: Number(major), minor: Number(minor), patch: Number(patch) };
  });
