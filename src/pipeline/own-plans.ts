import { UserError } from '../input/errors.ts';
import { choosePreset, stagesFor } from '../presets/choose.ts';
import { jobKey } from '../reuse/result-keys.ts';
import { configInCommit, configVersion } from '../settings/config-file.ts';
import type { RawOptions } from '../settings/options.ts';
import { commandsIn, withCommands } from '../settings/own-commands.ts';
import { parseSettings } from '../settings/settings.ts';
import type { BuildPlan, Configuration } from './plan.ts';

/** The part of a plan that a commit's own settings file changes. */
export type OwnPlan = Omit<Configuration, 'name'>;

/** Plans with one key run the same commands. */
export const commandsKey = (plan: BuildPlan): string =>
  jobKey({ ...plan, onto: undefined, preset: plan.preset.name });

/** Says which commits have other commands than head, by their own settings files. */
export class OwnPlans {
  private readonly plans = new Map<string, OwnPlan | undefined>();
  /** By the version of the file. Undefined if it cannot be used. */
  private readonly commands = new Map<string, RawOptions | undefined>();
  private headVersion: Promise<string> | undefined;

  constructor(
    private readonly plan: BuildPlan,
    private readonly configuration: string | undefined,
    private readonly warn: (warning: string) => void,
  ) {}

  /** Undefined if head's plan holds for the commit. */
  async of(commit: string): Promise<OwnPlan | undefined> {
    if (commit === this.plan.range.head) return undefined;
    if (!this.plans.has(commit)) this.plans.set(commit, await this.make(commit));
    return this.plans.get(commit);
  }

  private async make(commit: string): Promise<OwnPlan | undefined> {
    const { git, range, idWidth } = this.plan;
    const headVersion = await (this.headVersion ??= configVersion(git, range.head));
    const version = await configVersion(git, commit);
    if (!version || version === headVersion) return undefined;
    // The working tree's file may have mended head's.
    const ofHead = await this.commandsAt(range.head, headVersion).catch(() => undefined);
    try {
      const commands = await this.commandsAt(commit, version);
      if (!commands || JSON.stringify(commands) === JSON.stringify(ofHead)) return undefined;
      return await this.planWith(commit, commands);
    } catch (error) {
      if (!(error instanceof UserError)) throw error;
      this.commands.set(version, undefined);
      this.warn(
        `The settings file of ${commit.slice(0, idWidth)} cannot be used, so commits with that file get head's commands. ${error.message}`,
      );
      return undefined;
    }
  }

  private async commandsAt(commit: string, version: string): Promise<RawOptions | undefined> {
    if (!this.commands.has(version)) {
      // Nobody can act on a warning about an old file's keys.
      const file = await configInCommit(this.plan.git, commit, () => undefined);
      this.commands.set(version, commandsIn(file, this.configuration));
    }
    return this.commands.get(version);
  }

  private async planWith(commit: string, commands: RawOptions): Promise<OwnPlan | undefined> {
    const { git, range, settings: ofHead } = this.plan;
    const parsed = parseSettings(withCommands(ofHead.raw, commands), ofHead.env);
    const { raw, preset, testFiles, junit } = parsed;
    // The commits from before a project had a reset use the same service.
    const resetCommand = parsed.resetCommand ?? ofHead.resetCommand;
    const settings = { ...ofHead, raw, preset, commands: parsed.commands, resetCommand, testFiles, junit };
    const choice = await choosePreset(git, { head: commit, base: range.base }, settings);
    const stages = stagesFor(choice, settings);
    // With nothing to run, the commit would pass untested.
    if (!stages.some(({ command }) => command)) return undefined;
    const own = { settings, stages, preset: choice.preset, detectedBy: choice.detectedBy };
    return commandsKey({ ...this.plan, ...own }) === commandsKey(this.plan) ? undefined : own;
  }
}
