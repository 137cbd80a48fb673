// What has been worked out from the model since it last changed. It is no part of what is known.
export class Answers {
  #byQuestion: Map<object, Map<unknown, unknown>> | null = null;

  /** By key. */
  to(question: object): Map<unknown, unknown> {
    this.#byQuestion ??= new Map();
    const known = this.#byQuestion.get(question) ?? new Map();
    this.#byQuestion.set(question, known);
    return known;
  }

  forget(): void {
    this.#byQuestion = null;
  }
}
