use std::thread;

use crate::support::*;

#[test]
fn deep_chains_fit_a_small_stack_or_are_refused() {
    let run = || {
        let services = chain(1000);
        let link = |index: u32| services.1.get_named::<u32>(&index.to_string());
        assert_error!(link(999), TooDeep, "300", "preload");
        assert_error!(link(300), TooDeep);
        assert_eq!(*link(299).unwrap(), 299);
        assert_eq!(*link(599).unwrap(), 599, "being too deep is not remembered");
    };
    thread::Builder::new()
        .stack_size(2 << 20)
        .spawn(run)
        .unwrap()
        .join()
        .unwrap();
}

#[test]
fn preload_that_is_too_deep_is_reported_once() {
    let (mut app, _) = chain(400);
    app.add_services(
        Singleton::<u32>::lazy(|services: Services| services.get_named::<u32>("399")).preload(),
    );
    (0..3).for_each(|_| app.update());
    assert_one_says(errors(), &["constructors deep"]);
}

#[test]
fn ten_thousand_services_need_no_deep_stack() {
    let (mut app, services) = chain(10_000);
    for index in 0..10_000 {
        services.get_named::<u32>(&index.to_string()).unwrap();
    }
    let last = services.get_named::<u32>("9999").unwrap();
    services.validate().unwrap();
    assert_eq!(services.report().len(), 10_000);
    app.reset_named_service::<u32>("0");
    assert_eq!(Arc::strong_count(&last), 1);
}

/// Service `"n"` is built from service `"n - 1"`.
fn chain(length: u32) -> (App, Services) {
    let link = |index: u32| {
        let constructor = move |services: Services| match index {
            0 => Ok(0),
            _ => services
                .get_named::<u32>(&(index - 1).to_string())
                .map(|below| *below + 1),
        };
        Singleton::<u32>::lazy(constructor).named(index.to_string())
    };
    let mut app = app();
    let services = app
        .add_services((0..length).map(link).collect::<Vec<_>>())
        .services();
    (app, services)
}

#[test]
fn keys_that_are_built_from_each_other_fit_a_small_stack_or_are_refused() {
    let run = || {
        let mut app = app();
        app.add_services(Keyed::<u32, u32>::new(
            |In(key): In<u32>, services: Services| match key.checked_sub(1) {
                Some(before) => services.get_keyed::<u32, u32>(&before).map(|it| *it + 1),
                None => Ok(0),
            },
        ));
        assert_error!(app.services().get_keyed::<u32, u32>(&999), TooDeep, "300");
        assert_eq!(*app.services().get_keyed::<u32, u32>(&298).unwrap(), 298);
    };
    let thread = thread::Builder::new().stack_size(2 << 20).spawn(run);
    thread.unwrap().join().unwrap();
}
