declare module '*?raw' {
  const text: string;
  export default text;
}

// The build without Redis has no types of its own.
declare module 'bottleneck/light.js' {
  export { default } from 'bottleneck';
}

// It has no types of its own. These are the parts that we use.
declare module 'd3-flame-graph' {
  export interface Frame<Data> {
    data: Data;
    highlight?: boolean;
  }
  export interface FlameGraph<Data> {
    (selection: unknown): void;
    width(pixels: number): this;
    height(pixels: number): this;
    cellHeight(pixels: number): this;
    minFrameSize(pixels: number): this;
    inverted(rootOnTop: boolean): this;
    transitionDuration(ms: number): this;
    label(text: (frame: Frame<Data>) => string): this;
    setColorMapper(colour: (frame: Frame<Data>) => string): this;
    setSearchMatch(matches: (frame: Frame<Data>, term: string) => boolean): this;
    onHover(listener: (frame: Frame<Data>) => void): this;
    onClick(listener: (frame: Frame<Data>) => void): this;
    search(term: string): void;
    resetZoom(): void;
  }
  export default function flamegraph<Data>(): FlameGraph<Data>;
}
