# Builds this folder's test program, with a call of an empty function wherever the package testing works its timer.
# Callgrind cuts a run at those. It would lose track of the timer's own methods, since Go moves their stacks.
set -e
dir=$(mktemp -d)
trap 'rm -rf "$dir"' EXIT
root=$(go env GOROOT)
case $root in "$(go env GOMODCACHE)"/*)
  # Go allows no overlay in its module cache, where it keeps the toolchains that it downloads.
  ln -s "$root" "$dir/go"
  root=$dir/go
  export GOROOT="$root" GOTOOLCHAIN=local PATH="$root/bin:$PATH"
  ;;
esac
source=$root/src/testing/benchmark.go
sed -e 's/^func (b \*B) runN(n int) {/& markRun();/' \
  -e '/^func (b \*B) runN(n int) {/,/^}/s/runtime.GC()/collectUnlessCounted()/' \
  -e '/^func (b \*B) StartTimer() {/,/^}/s/b.timerOn = true/&; markStart()/' \
  -e 's/^func (b \*B) StopTimer() {/& markStop();/' \
  -e '/^func (b \*B) ResetTimer() {/,/^}/s/^}/markReset() }/' \
  -e 's/^func (r BenchmarkResult) String() string {/& markResult();/' "$source" >"$dir/benchmark.go"
for name in Run Start Stop Reset Result; do
  grep -q "mark$name()" "$dir/benchmark.go" || { echo "each-commit cannot find the timer of $(go version)" >&2; exit 1; }
  printf '//go:noinline\nfunc mark%s() {}\n' "$name" >>"$dir/benchmark.go"
done
# After a collection, what an allocation costs depends on the benchmarks before, and the sweeper runs when the clock says.
cat >>"$dir/benchmark.go" <<'END'
func collectUnlessCounted() {
	var stats runtime.MemStats
	runtime.ReadMemStats(&stats)
	if os.Getenv("GOGC") != "off" || stats.HeapAlloc > 1<<30 {
		runtime.GC()
	}
}
END
printf '{"Replace": {"%s": "%s"}}' "$source" "$dir/benchmark.go" >"$dir/overlay.json"
# Older valgrinds cannot read compressed debug information.
go test -c -vet=off -overlay "$dir/overlay.json" -ldflags=-compressdwarf=false -o each-commit.test
