# A thin front for `irsa make`, which decides by content what is out of date.

IRSA ?= irsa

.PHONY: all quick check installed
.NOTPARALLEL:

# The variables of the command line reach irsa unexpanded, so quotes and $ stay text.
# Our own names have a dot, so that no parameter's name replaces one.
irsa.typed := $(foreach v,$(.VARIABLES),$(if $(filter command,$(origin $v)),$v))
irsa.given := $(filter-out IRSA,$(irsa.typed))
$(foreach v,$(irsa.given),$(eval unexport $v)$(eval export IRSA_MAKE_$v := $$(value $v)))
MAKEOVERRIDES :=
irsa.variables := $(foreach v,$(irsa.given),"$v=$$IRSA_MAKE_$v")
irsa.force := $(if $(findstring B,$(filter-out --%,$(firstword $(MAKEFLAGS) -))),--always-make)
export IRSA_COMMAND := $(IRSA)
export IRSA_TARGET = $@
irsa.run := "$$IRSA_COMMAND" make $(irsa.force) $(irsa.variables) "$$IRSA_TARGET"

all quick check: installed
	@$(irsa.run)
data/%: installed
	@$(irsa.run)
figures/%: installed
	@$(irsa.run)

installed:
	@command -v "$$IRSA_COMMAND" >/dev/null || { echo "The command $$IRSA_COMMAND is not found." \
		"Activate its environment, or run: pip install -r requirements.txt" >&2; exit 1; }
