import { mkdirSync, mkdtempSync, readdirSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { onTestFinished } from "vitest";

/** A directory holding `files`, removed when the test ends. Objects are written as JSON. */
export function scratchDir(files: Record<string, string | Uint8Array | object> = {}): string {
  const dir = mkdtempSync(join(tmpdir(), "shuffle-operator-"));
  onTestFinished(() => rmSync(dir, { recursive: true, force: true }));
  writeFiles(dir, files);
  return dir;
}

export function writeFiles(dir: string, files: Record<string, string | Uint8Array | object>): void {
  for (const [name, content] of Object.entries(files)) {
    const path = join(dir, name);
    mkdirSync(dirname(path), { recursive: true });
    const raw = typeof content === "string" || content instanceof Uint8Array;
    writeFileSync(path, raw ? content : JSON.stringify(content, null, 2));
  }
}

export function replaceFiles(dir: string, files: Record<string, string | Uint8Array | object>): void {
  for (const name of readdirSync(dir)) rmSync(join(dir, name), { recursive: true });
  writeFiles(dir, files);
}
