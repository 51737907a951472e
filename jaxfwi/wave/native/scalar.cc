// The scalar kernel for one precision and one vector width. ffi.cc serves every width.
#include "blocks.h"

void jaxfwi::propagate(const Shot<JAXFWI_REAL>& shot) {
  Blocks<JAXFWI_REAL>(shot).run();
}
