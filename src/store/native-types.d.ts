declare module 'fs-native-extensions' {
  const native: import('./native.js').Native;
  export default native;
}
