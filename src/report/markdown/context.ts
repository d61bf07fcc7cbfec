import type { Finding, Report } from '../schema.ts';
import { placeText } from '../score-view.ts';
import { shortId } from '../verdict.ts';
import { code } from './syntax.ts';

/** Addresses come from the publisher, never from the report. */
export interface Links {
  commit?: (id: string) => string;
  source?: (id: string, path: string, line: number | null) => string;
  run?: string;
  /** The artifact that holds the page with plots. */
  page?: string;
}

/** How much to show. */
export interface Detail {
  unchanged: boolean;
  counters: boolean;
  logs: boolean;
  functions: boolean;
  passingRows: boolean;
  links: boolean;
  /** The most rows in any table or list. */
  rows: number;
}

export class Context {
  constructor(
    readonly report: Report,
    readonly detail: Detail,
    private readonly links: Links,
  ) {}

  /** The same detail and links, for another report. */
  of(report: Report): Context {
    return new Context(report, this.detail, this.links);
  }

  readonly commit = (id: string): string =>
    this.link(code(shortId(this.report, id)), this.links.commit?.(id));

  place(commit: string, place: Pick<Finding, 'path' | 'line'>): string {
    if (place.path === null) return '';
    return this.link(code(placeText(place)), this.links.source?.(commit, place.path, place.line));
  }

  /** The items that fit, and a note on the others. */
  limited<T>(items: T[], noun: string, most = Infinity): [shown: T[], note: string] {
    const shown = items.slice(0, Math.min(most, this.detail.rows));
    const left = items.length - shown.length;
    return [shown, left > 0 ? `… and ${left} more ${noun}; see the JSON report.` : ''];
  }

  private link(label: string, url: string | undefined): string {
    return url && this.detail.links ? `[${label}](${url})` : label;
  }
}
