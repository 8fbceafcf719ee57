# mdlc: `make` builds build/mdlc and its runtime. See README.md for demo, test, bench and install.

PREFIX ?= /usr/local
BUILD ?= build
CFLAGS ?= -O2
PYTHON ?= python3
MINUTES ?= 20
JOBS ?= $(shell nproc)
# Where `make dist` and `make deb` leave their files.
OUTPUT ?= $(BUILD)

VERSION = $(shell sed -n 's/.*define MDL_VERSION "\(.*\)"/\1/p' runtime/mdl.h)
DISTRIBUTED = Makefile README.md .ci .clang-format .clang-tidy compiler docs examples grammar man packaging runtime \
              stdlib tests tools

WARNINGS = -Wall -Wextra -Wconversion -Wshadow -Wstrict-prototypes -Wmissing-prototypes
LANGUAGE = -std=c11 -D_GNU_SOURCE -fopenmp -Iruntime -I. -I$(BUILD) -isystem /usr/include/suitesparse
# Contraction is allowed: a fused multiply-add only removes a rounding from the error bounds.
COMPILE = $(CC) $(LANGUAGE) -fPIC -fno-semantic-interposition -fno-math-errno -ffp-contract=fast \
          $(CPPFLAGS) $(CFLAGS) -MMD -MP
MPI_FLAGS = $(patsubst -I%,-isystem %,$(shell pkg-config --cflags ompi-c 2>/dev/null))
MPI_LIBRARIES = $(shell pkg-config --libs ompi-c 2>/dev/null)
LIBRARIES = -Wl,--as-needed -lklu -lamd -lnlopt -lgsl -llapacke -lopenblas -lxxhash -lffi -lm
# The compiler starts for every run, and loading OpenBLAS would cost more than a small model does.
COMPILER_LIBRARIES = $(subst -llapacke -lopenblas,-lgslcblas,$(LIBRARIES))

# What every solver is linked with: it takes just the ones that it calls.
OPENMP_LIBRARY = $(if $(findstring clang,$(shell $(CC) --version)),-l:libomp.so.5,-lgomp)
SOLVER_LIBRARIES = $(LDFLAGS) -lklu -lamd -lgsl -lxxhash $(OPENMP_LIBRARY) -lm
DRIVER_FLAGS = -DMPI_LIBRARIES='"$(MPI_LIBRARIES)"' -DSOLVER_LIBRARIES='"$(SOLVER_LIBRARIES)"'

MPI_SOURCES = $(wildcard runtime/mpi/*.c)
RUNTIME_SOURCES = $(filter-out $(MPI_SOURCES),$(wildcard runtime/*/*.c))
COMPILER_SOURCES = $(wildcard grammar/*.c compiler/*.c compiler/*/*.c)
TEST_SOURCES = $(wildcard tests/unit/test_*.c tests/property/test_*.c)
SUPPORT_SOURCES = $(wildcard tests/support/*.c)
FUZZ_SOURCES = $(wildcard tests/fuzz/*.c)
SOURCES = $(RUNTIME_SOURCES) $(MPI_SOURCES) $(COMPILER_SOURCES)
HEADERS = $(wildcard runtime/*.h runtime/*/*.h grammar/*.h compiler/*.h compiler/*/*.h tests/*/*.h)
# What generated code includes.
PUBLIC_HEADERS = runtime/libmdl.h runtime/mdl.h $(wildcard runtime/*/generated.h)
STDLIB = $(wildcard stdlib/*.mdl)

objects = $(patsubst %.c,$(BUILD)/%.o,$(1))
GENERATED = $(patsubst %,$(BUILD)/grammar/%.o,parser scanner prism_parser prism_scanner)
TESTS = $(patsubst %.c,$(BUILD)/%,$(TEST_SOURCES))

.PHONY: always all demo test test-programs test-clang test-sanitized coverage fuzz fuzzers bench install dist deb packages lint format clean
.SUFFIXES:
.SECONDARY:
.DELETE_ON_ERROR:

all: $(BUILD)/mdlc $(BUILD)/libmdl.a $(if $(MPI_LIBRARIES),$(BUILD)/libmdl_mpi.a) \
     $(PUBLIC_HEADERS:runtime/%=$(BUILD)/include/%) $(STDLIB:%=$(BUILD)/%)

$(BUILD)/mdlc: $(call objects,$(COMPILER_SOURCES)) $(GENERATED) $(BUILD)/libmdl.a
	$(CC) -fopenmp $(CFLAGS) $(LDFLAGS) $^ $(COMPILER_LIBRARIES) -o $@

$(BUILD)/libmdl.a: $(call objects,$(RUNTIME_SOURCES))
$(BUILD)/libmdl_mpi.a: $(call objects,$(MPI_SOURCES))
$(BUILD)/libsupport.a: $(call objects,$(SUPPORT_SOURCES))
$(BUILD)/%.a:
	@mkdir -p $(@D) && rm -f $@.new
	@$(AR) qcs $@.new $^ && mv $@.new $@

$(BUILD)/include/%.h: runtime/%.h
	@mkdir -p $(@D) && cp $< $@

$(BUILD)/stdlib/%: stdlib/%
	@mkdir -p $(@D) && cp $< $@

$(BUILD)/%.o: %.c
	@mkdir -p $(@D) && echo "CC $<"
	@$(COMPILE) $(WARNINGS) $(EXTRA_FLAGS) -c $< -o $@
$(BUILD)/runtime/mpi/%.o: EXTRA_FLAGS = $(MPI_FLAGS)
$(BUILD)/compiler/driver/%.o: EXTRA_FLAGS = $(DRIVER_FLAGS)
$(BUILD)/tests/%.o: WARNINGS = -Wall -Wextra

# The driver has these built in, and they change when MPI is installed after a first build.
$(call objects,$(wildcard compiler/driver/*.c)): $(BUILD)/libraries
$(BUILD)/libraries: always
	@mkdir -p $(@D) && echo '$(MPI_LIBRARIES) $(SOLVER_LIBRARIES)' >$@.new
	@if cmp -s $@.new $@; then rm $@.new; else mv $@.new $@; fi

$(BUILD)/grammar/%.c: grammar/%.y
	@mkdir -p $(@D)
	bison -Wall -Werror --header=$(@:.c=.h) -o $@ $<
$(BUILD)/grammar/scanner.c: $(BUILD)/grammar/parser.c
$(BUILD)/grammar/prism_scanner.c: $(BUILD)/grammar/prism_parser.c
$(BUILD)/grammar/%.c: grammar/%.l
	flex -o $@ $<
$(GENERATED): %.o: %.c
	@$(COMPILE) -c $< -o $@
$(call objects,$(wildcard grammar/*.c)): | $(BUILD)/grammar/parser.c

$(TESTS): %: %.o $(BUILD)/libsupport.a $(BUILD)/libmdl.a
	@$(CC) -fopenmp $(CFLAGS) $(LDFLAGS) $^ $(LIBRARIES) -lcmocka -o $@

test-programs: $(TESTS)

packages:
	@sh tools/packages.sh $(PACKAGE_SETS)

demo: packages
	@$(MAKE) --no-print-directory -j$(JOBS) all
	$(BUILD)/mdlc run examples/tree.mdl --set overtake=0.9

# ONLY='word ...' keeps the tests or benchmarks whose path holds one of the words.
# EACH=N cuts a test short after N seconds of processor time.
test: PACKAGE_SETS = test
test: packages
	@$(MAKE) --no-print-directory -j$(JOBS) all test-programs
	@$(PYTHON) tests/run.py --build $(BUILD) $(if $(EACH),--seconds $(EACH)) $(ONLY)

# To be quick, clang's build is not optimised, and solves just a model of each kind.
test-clang: PACKAGE_SETS = test clang
test-clang: packages
	@$(MAKE) --no-print-directory test BUILD=$(BUILD)/clang CC=clang CFLAGS=-O0 WARNINGS='-Wall -Werror' \
	    ONLY='$(or $(ONLY),$(CLANG_TESTS))'
CLANG_TESTS = test_core test_symbols test_semantics examples/mm1k examples/erlang3 examples/semi_markov \
              examples/qbd_blocks examples/batch_queue examples/dps_lyapunov gsmp/watchdog logic/walk

# LDFLAGS reach the solvers too. The checks of pointers that are left out would double the time of the build,
# and AddressSanitizer catches the accesses that they guard.
SANITIZE = -fsanitize=address,undefined,float-cast-overflow -fno-sanitize-recover=all \
           -fno-sanitize=null,alignment,object-size,pointer-overflow
test-sanitized:
	@MDLC_SANITIZED=1 $(MAKE) --no-print-directory test BUILD=$(BUILD)/sanitized CFLAGS='-Og -g1 $(SANITIZE)' \
	    LDFLAGS='$(SANITIZE) -O0 -fuse-ld=gold'

coverage:
	@mkdir -p $(BUILD)/coverage && find $(BUILD)/coverage -name '*.gcda' -delete
	@MDLC_COVERAGE=1 $(MAKE) --no-print-directory test BUILD=$(BUILD)/coverage \
	    CFLAGS='-Og --coverage -DMDL_COVERAGE' LDFLAGS=-lgcov; \
	    status=$$?; $(PYTHON) tools/coverage.py $(BUILD)/coverage && exit $$status

bench: PACKAGE_SETS = test
bench: packages
	@$(MAKE) --no-print-directory -j$(JOBS) all
	@$(PYTHON) tests/bench/run.py --build $(BUILD) $(if $(YARDSTICK),--yardstick '$(YARDSTICK)') $(ONLY)

# A fuzzer takes the code that reads text with instruments, and the rest of the runtime as it is. Its calls
# that open a file by name go to tests/fuzz/files.c.
FUZZED = $(filter-out compiler/driver/%,$(COMPILER_SOURCES)) compiler/driver/describe.c runtime/command/options.c \
         runtime/command/values.c runtime/laplace/checkpoint.c runtime/qbd/market.c runtime/qbd/blocks.c \
         $(wildcard runtime/core/*.c runtime/distribution/*.c runtime/report/*.c)
FUZZ_SUPPORT = $(filter-out tests/fuzz/fuzz_%,$(FUZZ_SOURCES))
FUZZERS = $(patsubst %.c,$(BUILD)/%,$(filter tests/fuzz/fuzz_%,$(FUZZ_SOURCES)))

$(BUILD)/fuzzed.o: $(call objects,$(FUZZED)) $(GENERATED)
	@$(LD) -r --wrap=fopen --wrap=stat --wrap=realpath $^ -o $@
$(FUZZERS): %: %.o $(call objects,$(FUZZ_SUPPORT)) $(BUILD)/fuzzed.o
	@$(CC) -fopenmp $(CFLAGS) -fsanitize=fuzzer $^ $(BUILD)/../libmdl.a $(COMPILER_LIBRARIES) -o $@
fuzzers: $(FUZZERS)

# MINUTES is the processor time of each.
fuzz: PACKAGE_SETS = test clang
fuzz: packages
	@$(MAKE) --no-print-directory -j$(JOBS) all
	@$(MAKE) --no-print-directory -j$(JOBS) BUILD=$(BUILD)/fuzz CC=clang \
	    CFLAGS='-O1 -gline-tables-only -fsanitize=address,undefined,fuzzer-no-link -fno-sanitize-recover=all' \
	    fuzzers
	@$(PYTHON) tests/fuzz/run.py --build $(BUILD)/fuzz --minutes $(MINUTES) $(ONLY)

# The compiler finds the rest by its own path, so an installation may be moved.
ROOT = $(DESTDIR)$(PREFIX)
install: all
	install -D -m 755 $(BUILD)/mdlc '$(ROOT)/bin/mdlc'
	install -D -m 644 -t '$(ROOT)/lib/mdlc' $(BUILD)/libmdl.a $(if $(MPI_LIBRARIES),$(BUILD)/libmdl_mpi.a)
	install -D -m 644 -t '$(ROOT)/lib/mdlc/stdlib' $(STDLIB)
	for header in $(PUBLIC_HEADERS:runtime/%=%); do \
	    install -D -m 644 runtime/$$header '$(ROOT)/lib/mdlc/include/'$$header || exit; done
	install -d -m 755 '$(ROOT)/lib/pkgconfig'
	sed -e 's|@PREFIX@|$(subst $() ,\\ ,$(PREFIX))|; s|@VERSION@|$(VERSION)|; s|@LIBRARIES@|$(SOLVER_LIBRARIES)|' \
	    packaging/mdlc.pc.in | install -m 644 /dev/stdin '$(ROOT)/lib/pkgconfig/mdlc.pc'
	for page in man/*; do install -D -m 644 -t '$(ROOT)/share/man/man'$${page##*.} $$page || exit; done
	for file in README.md $$(find docs examples -type f ! -name '*.pyc'); do \
	    install -D -m 644 $$file '$(ROOT)/share/doc/mdlc/'$$file || exit; done
	install -D -m 644 packaging/mdlc.bash '$(ROOT)/share/bash-completion/completions/mdlc'
	for kind in syntax ftdetect; do \
	    install -D -m 644 -t '$(ROOT)/share/vim/vimfiles/'$$kind packaging/vim/$$kind/mdl.vim || exit; done

dist:
	@mkdir -p '$(OUTPUT)'
	tar --create --gzip --file '$(OUTPUT)/mdlc-$(VERSION).tar.gz.new' --sort=name --owner=0 --group=0 \
	    --exclude=__pycache__ --transform 's|^|mdlc-$(VERSION)/|' $(DISTRIBUTED)
	mv '$(OUTPUT)/mdlc-$(VERSION).tar.gz.new' '$(OUTPUT)/mdlc-$(VERSION).tar.gz'

deb: all
	@sh packaging/deb.sh '$(VERSION)' '$(OUTPUT)' $(MAKE) --no-print-directory -s -o all BUILD='$(BUILD)'

# FILES='a.c b.h' narrows both of these.
FILES ?= $(SOURCES) $(TEST_SOURCES) $(SUPPORT_SOURCES) $(FUZZ_SOURCES) $(HEADERS) $(wildcard examples/*/*.c tests/faults/*.c)
LINT_FLAGS = $(LANGUAGE) $(MPI_FLAGS) $(DRIVER_FLAGS)

format:
	@clang-format -i $(FILES)

lint: $(GENERATED:.o=.c)
	@clang-format --dry-run -Werror $(FILES)
	@echo $(filter $(SOURCES),$(FILES)) | xargs -r -n 8 -P $(JOBS) \
	    $(CC) $(LINT_FLAGS) $(WARNINGS) -Werror -fsyntax-only
	@printf '%s\n' $(filter %.c,$(FILES)) | xargs -r -P $(JOBS) -I {} clang-tidy --quiet {} -- $(LINT_FLAGS) \
	    -fno-caret-diagnostics

clean:
	rm -rf $(BUILD)

-include $(wildcard $(BUILD)/*/*.d $(BUILD)/*/*/*.d)
