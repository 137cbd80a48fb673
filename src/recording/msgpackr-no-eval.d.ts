// The build of msgpackr that never generates code from what it reads. It ships without types.
declare module "msgpackr/index-no-eval" {
  import type * as msgpackr from "msgpackr";

  const noEval: typeof msgpackr;
  export default noEval;
}
