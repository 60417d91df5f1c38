use crate::support::*;

#[test]
fn each_source_is_adjusted_before_it_is_validated() {
    let sources: [fn() -> Recipe<kind::Config<Port>>; 6] = [
        || Options::value(Port::at(0)),
        || Options::<Port>::lazy(|| Port::at(0)),
        || Options::<Port>::snapshot(|| Port::at(0)),
        || Options::from_asset("port.toml"),
        || Options::from_asset("none.toml").or_default(),
        Options::from_resource,
    ];
    for source in sources {
        for recipe in [
            source().adjust(raise).validate(not_zero).adjust(make_odd),
            source().validate(not_zero).adjust(raise).adjust(make_odd),
        ] {
            let mut rig = Rig::new(&[("port.toml", "number = 0")]);
            rig.init_resource::<Port>()
                .add_services(recipe.preload())
                .update_until_ready()
                .unwrap();
            assert_eq!(number(&rig), 11);
            rig.try_set_options(Port::at(20)).unwrap();
            assert_eq!(number(&rig), 21);
            rig.edit_options(|port: &mut Port| port.number = 0);
            assert_eq!(number(&rig), 11);
            assert_quiet();
        }
    }
}

#[test]
fn default_and_later_saves_are_adjusted_once() {
    let add = |port: &mut Port| port.number += 1;
    let mut rig = Rig::new(&[]);
    let recipe = Options::<Port>::from_asset("port.toml").validate(not_zero);
    rig.add_services(recipe.adjust(add).or_default().preload())
        .update_until_ready()
        .unwrap();
    assert_eq!(number(&rig), 1);
    rig.save("port.toml", "number = 5");
    assert_eq!(number(&rig), 6);
}

#[test]
fn missing_file_is_still_an_error() {
    let recipe = Options::<Port>::from_asset("port.toml")
        .adjust(raise)
        .preload();
    let outcome = Rig::new(&[]).add_services(recipe).update_until_ready();
    assert_says(outcome.unwrap_err(), &["no such file"]);
}

#[test]
fn resource_never_gets_the_adjustment() {
    let (mut app, builds) = (app(), Arc::new(Mutex::new(Vec::new())));
    let log = builds.clone();
    let taker = move |port: Options<Port>| log.lock().unwrap().push(port.number);
    app.insert_resource(Port::at(1)).add_services((
        Options::<Port>::from_resource().adjust(raise),
        Singleton::<()>::lazy(taker).preload(),
    ));
    let settle = |app: &mut App| {
        (0..5).for_each(|_| app.update());
        let saved = app.world().resource::<Port>().number;
        (saved, std::mem::take(&mut *builds.lock().unwrap()))
    };
    assert_eq!(settle(&mut app), (1, vec![10]));
    app.insert_resource(Port::at(2));
    assert_eq!(settle(&mut app), (2, vec![]));
    app.insert_resource(Port::at(20));
    assert_eq!(settle(&mut app), (20, vec![20]));
    app.set_options(Port::at(3));
    assert_eq!(settle(&mut app), (3, vec![10]));
    app.edit_options(|port: &mut Port| port.number += 1);
    assert_eq!(settle(&mut app).0, 4);
    assert_quiet();
}

#[test]
fn scope_writes_what_it_set_without_the_adjustment() {
    #[derive(AppLabel, Clone, Copy, Debug, PartialEq, Eq, Hash)]
    struct Level;

    for is_built in [true, false] {
        let mut app = app();
        app.insert_resource(Port::at(20))
            .add_scope(Scope::new(Level))
            .add_services(Options::<Port>::from_resource().adjust(raise))
            .update();
        if is_built {
            app.services().inject::<Options<Port>>().ok();
            app.update_until_ready().unwrap();
        }
        app.sub_app_mut(Level).world_mut().set_options(Port::at(3));
        (0..3).for_each(|_| app.update());
        assert_eq!(
            (app.world().resource::<Port>().number, number(&app)),
            (3, 10)
        );
    }
}

fn raise(port: &mut Port) {
    port.number = port.number.max(10);
}

fn make_odd(port: &mut Port) {
    port.number |= 1;
}

fn not_zero(port: &Port) -> Result<(), &'static str> {
    (port.number != 0).then_some(()).ok_or("port 0")
}

fn number(app: &App) -> u16 {
    app.world().resource::<Options<Port>>().number
}

#[derive(Resource, Deserialize, Clone, Default, PartialEq)]
struct Port {
    number: u16,
}

impl Port {
    fn at(number: u16) -> Self {
        Self { number }
    }
}
