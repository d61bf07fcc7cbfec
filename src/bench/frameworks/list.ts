import { builtFiles } from '../measures/size.ts';
import type { Framework } from '../model.ts';
import { commands } from './command.ts';
import { go } from './go.ts';
import { perlSnippets } from './perl-snippets.ts';
import { pytest } from './pytest.ts';

/** Where two have a benchmark of one name, the later keeps it, so a command can stand in for a snippet. */
export const FRAMEWORKS: Framework[] = [perlSnippets, go, pytest, commands, builtFiles];
