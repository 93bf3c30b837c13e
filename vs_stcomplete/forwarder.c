/* Gives the functions of vs_stcomplete their place in `core.stc`. Only a native library can have
 * a namespace, so this one passes each call on to the Python that is running the script.
 * It finds Python's stable ABI at run time, and so needs neither its headers nor its library. */

#ifdef _WIN32
#include <windows.h>
#define FIND(name) ((void *)GetProcAddress(GetModuleHandleA("python3.dll"), name))
#else
#define _GNU_SOURCE
#include <dlfcn.h>
#define FIND(name) dlsym(RTLD_DEFAULT, name)
#endif

#ifdef _MSC_VER
#define THREAD_LOCAL __declspec(thread)
#else
#define THREAD_LOCAL __thread
#endif

#include <stdio.h>

#include "VapourSynth4.h"
#include "signatures.h" /* STC_VERSION and STC_FUNCTIONS, written by hatch_build.py */

/* Where Handover leaves a function, for the call under way on this thread. */
static THREAD_LOCAL VSFunction *handed;

/* Python's callables become VSFunctions only as the arguments of a plugin's function. */
static void VS_CC handover(const VSMap *in, VSMap *out, void *data, VSCore *core, const VSAPI *api) {
    api->freeFunction(handed);
    handed = api->mapGetFunction(in, "function", 0, NULL);
}

/* Have Python hand over the function of this name. Returns what went wrong, or NULL. */
static const char *ask_python(const char *name) {
    int (*is_running)(void) = FIND("Py_IsInitialized");
    int (*lock)(void) = FIND("PyGILState_Ensure");
    void (*unlock)(int) = FIND("PyGILState_Release");
    void *(*import)(const char *) = FIND("PyImport_ImportModule");
    void *(*call)(void *, const char *, const char *, ...) = FIND("PyObject_CallMethod");
    void (*release)(void *) = FIND("Py_DecRef");
    void (*print_error)(void *) = FIND("PyErr_WriteUnraisable");
    if (!(is_running && lock && unlock && import && call && release && print_error && is_running()))
        return "it can be called only from a Python script";

    int state = lock();
    void *module = import("vs_stcomplete.native");
    void *result = module ? call(module, "hand_over", "s", name) : NULL;
    if (!result)
        print_error(NULL);
    release(result);
    release(module);
    unlock(state);
    return result && handed ? NULL : "vs_stcomplete cannot be imported: install stcomplete again";
}

static void VS_CC forward(const VSMap *in, VSMap *out, void *name, VSCore *core, const VSAPI *api) {
    char message[2048];
    const char *problem = ask_python(name);
    if (problem) {
        snprintf(message, sizeof message, "%s: %s", (const char *)name, problem);
        api->mapSetError(out, message);
        return;
    }
    /* It belongs to the script's environment, so it is not kept for the next call. */
    VSFunction *function = handed;
    handed = NULL;
    api->callFunction(function, in, out);
    api->freeFunction(function);

    /* An exception would arrive with its traceback, so a refusal comes as a value. */
    if (!api->mapGetError(out) && api->mapNumElements(out, "refusal") > 0) {
        snprintf(message, sizeof message, "%s", api->mapGetData(out, "refusal", 0, NULL));
        api->mapSetError(out, message);
    }
}

VS_EXTERNAL_API(void) VapourSynthPluginInit2(VSPlugin *plugin, const VSPLUGINAPI *api) {
    static const char *const functions[][2] = {STC_FUNCTIONS};
    api->configPlugin("org.stcomplete.stc", "stc", "Fill holes in video", STC_VERSION,
                      VAPOURSYNTH_API_VERSION, 0, plugin);
    api->registerFunction("Handover", "function:func;", "", handover, NULL, plugin);
    for (size_t i = 0; i < sizeof functions / sizeof *functions; i++)
        api->registerFunction(functions[i][0], functions[i][1], "clip:vnode;", forward,
                              (void *)functions[i][0], plugin);
}
