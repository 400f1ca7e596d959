import type { IncomingHttpHeaders } from "node:http";
import { z } from "zod";
import { OperationError } from "../common/errors.js";
import { printable } from "../common/text.js";
import { checkTheUrl, type ServerName } from "./failure.js";

export type Answer = {
  readonly service: ServerName;
  /** The configured endpoint that was asked. */
  readonly endpoint: URL;
  /** Who answered, after any redirects. */
  readonly url: URL;
  readonly status: number;
  readonly headers: IncomingHttpHeaders;
  readonly text: string;
  /** Absent if the body is not JSON. */
  readonly json: unknown;
};

/** What `parse` makes of an answer's JSON. Any part that its schemas refuse fails the whole answer. */
export function parseResponse<T>(answer: Answer, parse: (json: unknown) => T): T {
  try {
    return parse(answer.json);
  } catch (error) {
    if (!(error instanceof z.ZodError)) throw error;
    const { service, url } = answer;
    const [first] = error.issues.map(({ path, message }) => `${z.core.toDotPath(path) || "the body"}: ${message}`);
    throw new OperationError(
      `${service} at ${url.origin} answered ${url.pathname} with JSON that is not ${service}'s ` +
        `(${printable(String(first).slice(0, 300))}); ${checkTheUrl(service)}`,
    );
  }
}

/** Parses one part of a body that was left unparsed at first. `path` is its place in that body. */
export function parsePart<T>(schema: z.ZodType<T>, part: unknown, path: readonly PropertyKey[]): T {
  const result = schema.safeParse(part);
  if (result.success) return result.data;
  throw new z.ZodError(result.error.issues.map((issue) => ({ ...issue, path: [...path, ...issue.path] })));
}

/** Makes the same checks, and gives the part back as it is. A copy of thousands of agents or tasks is costly. */
export function checkPart<T>(schema: z.ZodType<T, T>, part: unknown, path: readonly PropertyKey[]): T {
  return schema.validate(part) ? part : parsePart(schema, part, path);
}

/** Text such as `1.11.26` or `1.5.0-SNAPSHOT`. */
export const ServerVersion = z
  .string()
  .regex(/^v?\d+\.\d+/, "expected a version")
  .transform((text) => {
    const [, major, minor, patch = 0] = /(\d+)\.(\d+)(?:\.(\d+))?/.exec(text) ?? [];
    return { major: Number(major), minor: Number(minor), patch: Number(patch) };
  });
