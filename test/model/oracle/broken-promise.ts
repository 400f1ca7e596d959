export class BrokenPromise extends Error {
  constructor(promise: number, what: string, detail = "") {
    super(`promise ${promise}: ${what}\n${detail}`);
  }
}
