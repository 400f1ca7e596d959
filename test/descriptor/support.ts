import { readFileSync } from "node:fs";
import { buildRevision } from "../../src/descriptor/revision.js";
import type { AppDefinition, JsonObject, Revision } from "../../src/descriptor/types.js";

type Content = string | Uint8Array | object;

export const SHIPPED_TEXT = readFileSync("descriptors/shuffle-service-7337.json", "utf8");
export const SHIPPED: AppDefinition = JSON.parse(SHIPPED_TEXT);
export const WEB: AppDefinition = { id: "/web", cmd: "sleep 60" };
export const UNIQUE = [["hostname", "UNIQUE"]];

export function readFiles(files: Record<string, Content>, notFleets: string[] = []): Revision {
  const sources = Object.entries(files).map(([file, content]) => {
    if (content instanceof Uint8Array) return { file, bytes: content };
    return { file, bytes: Buffer.from(typeof content === "string" ? content : JSON.stringify(content, null, 2)) };
  });
  const revision = buildRevision("test", sources, { notFleets: new Set(notFleets) });
  // Any made-up UNIQUE app gets this warning, which has tests of its own.
  return { ...revision, diagnostics: revision.diagnostics.filter(({ code }) => code !== "undeclared-fleet") };
}

export function read(content: Content): Revision {
  return readFiles({ "app.json": content });
}

/** Such as `error type`. */
export function codesOf({ diagnostics }: Revision): string[] {
  return diagnostics.map(({ severity, code }) => `${severity} ${code}`);
}

/** The shipped descriptor, with fields replaced and variables added. */
export function shipped(fields: JsonObject, env: Record<string, string> = {}): AppDefinition {
  return { ...SHIPPED, env: { ...JSON.parse(SHIPPED_TEXT).env, ...env }, ...fields };
}
