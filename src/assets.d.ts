declare module '*?raw' {
  const text: string;
  export default text;
}

// The build without Redis has no types of its own.
declare module 'bottleneck/light.js' {
  export { default } from 'bottleneck';
}
