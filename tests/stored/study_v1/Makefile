# A thin front for `irsa make`, which decides by content what is out of date.

IRSA ?= irsa

.PHONY: all quick check installed
.NOTPARALLEL:

# The variables of the command line reach irsa unexpanded, so quotes and $ stay text.
TYPED := $(foreach v,$(.VARIABLES),$(if $(filter command,$(origin $v)),$v))
GIVEN := $(filter-out IRSA,$(TYPED))
$(foreach v,$(GIVEN),$(eval unexport $v)$(eval export IRSA_MAKE_$v := $$(value $v)))
MAKEOVERRIDES :=
VARIABLES := $(foreach v,$(GIVEN),"$v=$$IRSA_MAKE_$v")
FORCE := $(if $(findstring B,$(filter-out --%,$(firstword $(MAKEFLAGS) -))),--always-make)
export IRSA_COMMAND := $(IRSA)
export IRSA_TARGET = $@
RUN := "$$IRSA_COMMAND" make $(FORCE) $(VARIABLES) "$$IRSA_TARGET"

all quick check: installed
	@$(RUN)
data/%: installed
	@$(RUN)
figures/%: installed
	@$(RUN)

installed:
	@command -v "$$IRSA_COMMAND" >/dev/null || { echo "The command $$IRSA_COMMAND is not found." \
		"Activate its environment, or run: pip install -r requirements.txt" >&2; exit 1; }
