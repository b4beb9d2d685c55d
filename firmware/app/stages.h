/* What the sequencer and its report share. */
#ifndef SONDE_STAGES_H
#define SONDE_STAGES_H

#include "diagnosis.h"

#define ABSENT {0, SONDE_ABSENT}

enum { INTERRUPTION_AHEAD, INTERRUPTION_RUNNING, INTERRUPTION_DONE };

#endif
