# each-commit's library for scripts in the style of git's t/perf. docs/benchmarks.md lists what it offers.
# Names that end in "_" are its own. It writes results in the files and form that git's library does.

script_=$(basename "$0" .sh)
results_=$PWD/test-results
root_=$PWD
count_=0
satisfied_=' '
for option_; do
	case $option_ in --root=*) root_=${option_#--root=} ;; esac
done

error() {
	printf 'error: %s\n' "$*" >&2
	exit 1
}

TEST_DIRECTORY=$(dirname "$PWD")
mkdir -p "$results_" "$root_" && TRASH_DIRECTORY=$(mktemp -d "$root_/trash-$script_.XXXXXX") ||
	error "cannot make a folder in $root_"
notes_=$results_/notes
HOME=$TRASH_DIRECTORY
GIT_CEILING_DIRECTORIES=$root_
GIT_AUTHOR_NAME=perf GIT_AUTHOR_EMAIL=perf@example.invalid
GIT_COMMITTER_NAME=perf GIT_COMMITTER_EMAIL=perf@example.invalid
export TEST_DIRECTORY TRASH_DIRECTORY HOME GIT_CEILING_DIRECTORIES
export GIT_AUTHOR_NAME GIT_AUTHOR_EMAIL GIT_COMMITTER_NAME GIT_COMMITTER_EMAIL

finish_() {
	status_=$?
	cd / && chmod -R u+rwX "$TRASH_DIRECTORY" && rm -rf "$TRASH_DIRECTORY"
	test -n "${done_-}" && exit 0
	test $status_ = 0 && error "the script ended without test_done"
	exit $status_
}
trap finish_ EXIT
trap 'exit 1' HUP INT TERM
cd "$TRASH_DIRECTORY" || exit

test_done() {
	done_=yes
	exit 0
}

# Repositories

test_perf_fresh_repo() {
	"$MODERN_GIT" init -q "${1:-$TRASH_DIRECTORY}" || error "cannot make a repository"
}

copy_repo_() {
	"$MODERN_GIT" clone -q --mirror -- "$1" "$2/.git" &&
		"$MODERN_GIT" --git-dir="$2/.git" config core.bare false &&
		"$MODERN_GIT" -C "$2" config --remove-section remote.origin &&
		"$MODERN_GIT" -C "$2" read-tree HEAD ||
		error "cannot copy the repository $1"
}
test_perf_default_repo() { copy_repo_ "$GIT_PERF_REPO" "${1:-$TRASH_DIRECTORY}"; }
test_perf_large_repo() { copy_repo_ "$GIT_PERF_LARGE_REPO" "${1:-$TRASH_DIRECTORY}"; }
test_checkout_worktree() { "$MODERN_GIT" checkout-index -u -a || error "cannot check out the files"; }

# Prerequisites

test_set_prereq() { satisfied_="$satisfied_$1 "; }
test_lazy_prereq() { if (eval "$2") >/dev/null 2>&1; then test_set_prereq "$1"; fi; }
test_have_prereq() {
	for wanted_ in $(echo "$1" | tr , ' '); do
		case $satisfied_ in
		*" ${wanted_#!} "*) test "$wanted_" = "${wanted_#!}" || return 1 ;;
		*) test "$wanted_" != "${wanted_#!}" || return 1 ;;
		esac
	done
}
test "${GIT_PERF_EXTRA-}" != true || test_set_prereq PERF_EXTRA

# Helpers for the tests' bodies

test_cmp() { diff -u "$@"; }
test_path_is_file() { test -f "$1"; }
test_path_is_dir() { test -d "$1"; }
test_path_is_missing() { test ! -e "$1"; }
test_file_size() { wc -c <"$1" | tr -d ' '; }
test_seq() { seq "$@"; }
test_must_fail() { ! "$@"; }
test_when_finished() { cleanup_="{ $*
}; $cleanup_"; }
test_export() {
	export "$@"
	for name_; do exported_="${exported_-} ${name_%%=*}"; done
}

# Tests

# Reads [PREREQ] TITLE [--prereq PREREQ] [--setup STEPS] BODY. Fails if the test is to be skipped.
begin_() {
	count_=$((count_ + 1)) needs_='' setup_='' cleanup_=:
	if test $# = 3; then needs_=$1 && shift; fi
	title_=$1
	shift
	while test $# -gt 2; do
		case $1 in
		--prereq) needs_=$2 ;;
		--setup) setup_=$2 ;;
		*) error "\"$title_\" has the option $1. Only --prereq and --setup are known." ;;
		esac
		shift 2
	done
	test $# = 1 || error "\"$title_\" needs one quoted body after its title"
	body_=$1
	test_have_prereq "$needs_" || { echo "skip $count_ - $title_" && return 1; }
}

# In a function of its own, so that a body may use "return".
evaluate_() { eval "$1"; }
failed_() {
	printf 'not ok %s - %s\n' "$count_" "$title_"
	exit 1
}
passed_() { printf 'ok %s - %s\n' "$count_" "$title_"; }

announce_() {
	result_=$results_/$script_.$count_.result
	echo "$count_" >>"$results_/$script_.subtests"
	printf '%s\n' "$title_" >"$results_/$script_.$count_.descr"
}

test_expect_success() {
	begin_ "$@" || return 0
	evaluate_ "$body_" && evaluate_ "$cleanup_" || failed_
	passed_
}

test_size() {
	begin_ "$@" || return 0
	announce_
	evaluate_ "$setup_" && evaluate_ "$body_" >"$notes_.size" && evaluate_ "$cleanup_" || failed_
	mv "$notes_.size" "$result_"
	passed_
}

case $(date +%N) in
[0-9]*) now_() { date +%s.%N; } ;;
*) now_() { perl -MTime::HiRes=time -e 'printf "%.6f\n", time'; } ;;
esac

# Ends a timed subshell, whose CPU time began at zero. Hands over what is to outlive it.
hand_over_() {
	status_=$?
	times >>"$notes_.times"
	now_ >>"$notes_.times"
	for name_ in cleanup_ ${exported_-}; do
		eval "printf '%s\\n' \"\${$name_-}\"" | sed "s/'/'\\\\''/g; 1s/^/export $name_='/; \$s/\$/'/"
	done >"$notes_.variables"
	exit $status_
}

test_perf() {
	begin_ "$@" || return 0
	announce_
	: >"$notes_.times"
	turn_=0
	while test $((turn_ += 1)) -le "${GIT_PERF_REPEAT_COUNT:-3}"; do
		evaluate_ "$setup_" || failed_
		(
			exported_=
			trap hand_over_ EXIT
			now_ >>"$notes_.times"
			evaluate_ "$body_" >/dev/null
		) && . "$notes_.variables" && evaluate_ "$cleanup_" || failed_
		cleanup_=:
	done
	# Four lines a turn: the start, the subshell's CPU times, its children's, and the end.
	tr , . <"$notes_.times" | LC_ALL=C awk '
		function seconds(text, parts) { split(text, parts, "m"); return parts[1] * 60 + parts[2] }
		NR % 4 == 1 { start = $1; user = kernel = 0; next }
		NR % 4 { user += seconds($1); kernel += seconds($2); next }
		NR == 4 || $1 - start < best { best = $1 - start; line = sprintf("0:%.3f %.3f %.3f", best, user, kernel) }
		END { print line }' >"$result_"
	passed_
}
