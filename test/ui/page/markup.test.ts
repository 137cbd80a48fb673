import { expect, test } from "vitest";
import { html } from "../../../ui/page/markup.ts";

test("text can end neither its attribute nor its tag", () => {
  expect(html`<a title="${`"'<>&`}">`.source).toBe('<a title="&#34;&#39;&#60;&#62;&#38;">');
});
