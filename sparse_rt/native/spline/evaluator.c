/* The evaluator is one translation unit, so that the intrinsics' headers are read once. */
#include "domain.h"
#include "foresee.h"
#include "jets.h"
#include "sample.h"
#include "solve.h"
