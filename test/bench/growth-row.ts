// Prints one row of the growth table as JSON. Its arguments are the row's name and a folder for inputs.
import { growthRow } from "./growth.ts";

console.log(JSON.stringify(await growthRow(process.argv[2], process.argv[3])));
