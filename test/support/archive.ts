import { execFile } from "node:child_process";
import { promisify } from "node:util";

/** Runs the archive's script, and gives what it printed. */
export async function buildArchive(outfile: string): Promise<string> {
  return (await promisify(execFile)(process.execPath, ["--import", "tsx", "deploy/build-archive.ts", outfile])).stdout;
}
