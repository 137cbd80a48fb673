// The login of a simulated cluster that is given none. It is in the manual, so it is used only on loopback.
export const KNOWN_LOGIN = { user: "dcpscope", password: "dcpscope-test" };
