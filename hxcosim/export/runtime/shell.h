/* What the FMI 2 and FMI 3 shells share. */
#ifndef HX_SHELL_H
#define HX_SHELL_H

#include <stdlib.h>
#include <string.h>

#include "runtime.h"

/* Each shell defines STATUS as its own type. A failure's cause goes to the log on the way out. */
#define RETURN(status) return m ? (STATUS)hx_report(m, status) : (STATUS)HX_ERROR
#define UNSUPPORTED RETURN(hx_fail(m, HX_ERROR, "%s is not supported", __func__))
#define NO_SUCH_VARIABLES RETURN(n ? hx_fail(m, HX_ERROR, "The model has no variable of this type") : HX_OK)

#define GET_ALL(type)                                          \
    HxStatus status = HX_OK;                                   \
    for (size_t i = 0; m && i < n && !status; i++) {           \
        double value = 0;                                      \
        status = hx_get(m, references[i], type, &value);       \
        values[i] = type != HX_REAL && status ? 0 : value;     \
    }                                                          \
    RETURN(status)

#define SET_ALL(type)                                                                       \
    HxStatus status = HX_OK;                                                                \
    for (size_t i = 0; m && i < n && !status; i++)                                          \
        status = hx_set(m, references[i], type, type == HX_BOOLEAN ? !!values[i] : values[i]); \
    RETURN(status)

static HxInstance *open_instance(const char *name, const char *token, void *environment, void (*logger)(void),
                                 void (*log)(HxInstance *, HxStatus, const char *)) {
    HxInstance *m = hx_create(name ? name : "");
    if (!m) return NULL;
    m->environment = environment, m->logger = logger, m->log = log;
    if (token && !strcmp(token, hx_model.token)) return m;
    hx_report(m, hx_fail(m, HX_ERROR, "modelDescription.xml does not belong to this binary"));
    hx_destroy(m);
    return NULL;
}

static HxStatus set_up(HxInstance *m, int has_tolerance, double tolerance, double start_time) {
    if (has_tolerance && tolerance > 0) m->progress.tolerance = fmin(fmax(tolerance, 1e-12), 1e-2);
    return hx_set_time(m, start_time);
}

static HxStatus reset(HxInstance *m) {
    hx_reset(m);
    return HX_OK;
}

static HxStatus free_snapshot(void **snapshot) {
    if (snapshot) free(*snapshot), *snapshot = NULL;
    return HX_OK;
}

static HxStatus give_size(size_t *target, size_t size) {
    *target = size;
    return HX_OK;
}

#endif
